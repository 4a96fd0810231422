"""The floor: a bare FastAPI route that validates a `step` and makes one Redis script call."""

import gc
import os

import redis.asyncio
from fastapi import FastAPI, Request, Response

from bandwise import StepRequest
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.node import Node

SCRIPT = "return redis.call('SET', KEYS[1], ARGV[1])"


def create_app():
    app, url = FastAPI(), os.environ["BANDWISE_REDIS_URL"]
    client, address = redis.asyncio.from_url(url), parse_address(url)
    node, sha = Node(address.endpoints[0], address.login), redis.from_url(url).script_load(SCRIPT)

    @app.post("/floor/{cell}/slots/{slot}/step")
    async def floor(request: Request):
        StepRequest.model_validate_json(body := await request.body())
        await client.evalsha(sha, 1, request.path_params["cell"], body)
        return Response(b"{}", media_type="application/json")

    @app.post("/raw/{cell}/slots/{slot}/step")
    async def raw(request: Request):
        """Lower still: the same on Bandwise's own connections, in place of redis-py."""
        StepRequest.model_validate_json(body := await request.body())
        await node.call(("EVALSHA", sha, 1, request.path_params["cell"], body))
        return Response(b"{}", media_type="application/json")

    gc.freeze()
    gc.set_threshold(10_000)
    return app


if __name__ == "__main__":
    import functools

    from bandwise_service._cli import tethered
    from bandwise_service._runtime import serve

    # Served by the same code, with the same uvicorn options and the same kind of store.
    serve.serve = functools.partial(serve.serve, app="benchmarks.floor:create_app")
    tethered.main()
