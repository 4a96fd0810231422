"""The floor: bare FastAPI routes that validate a call, and make one script call with redis-py."""

import gc
import os

import redis.asyncio
from fastapi import FastAPI, Request, Response

from bandwise import AllocationRequest, PlanRequest, StepRequest, pmc
from bandwise_service.client._wire import encode
from benchmarks.calls import PAPER, steps

SCRIPT = "return redis.call('SET', KEYS[1], ARGV[1])"


def create_app():
    app, url = FastAPI(), os.environ["BANDWISE_REDIS_URL"]
    client, sha = redis.asyncio.from_url(url), redis.from_url(url).script_load(SCRIPT)

    # Every answer is one real slot's, so that an agent has as much to do as usual.
    seen, _, _ = next(steps(PAPER, 1))
    blank = pmc.configure(None, PAPER.cell)
    usual = pmc.step(blank, 0, StepRequest.read(seen | {"backlog": {"a": 150}})).answer
    rest = encode(usual).removeprefix(b'{"slot":0')

    def add(name, model):
        @app.post("/v1/cells/{cell}/slots/{slot}/" + name)
        async def call(request: Request):
            model.model_validate_json(body := await request.body())
            await client.evalsha(sha, 1, request.path_params["cell"], body)
            answer = b'{"slot":' + request.path_params["slot"].encode() + rest
            return Response(answer, media_type="application/json")

    for name, model in (
        ("step", StepRequest),
        ("plan", PlanRequest),
        ("allocation", AllocationRequest),
    ):
        add(name, model)

    @app.api_route("/v1/cells/{cell}", methods=["GET", "PUT"])
    async def configuration():
        return PAPER.cell.model_dump() | {"config_version": 1}

    @app.get("/v1/cells/{cell}/state")
    async def state():
        return Response(encode(blank.report()))

    gc.freeze()
    gc.set_threshold(10_000)
    return app


if __name__ == "__main__":
    import functools

    from bandwise_service._cli import tethered
    from bandwise_service._runtime import serve

    # On stock uvicorn, with the service's options and the same kind of store.
    serve.HttpProtocol = "httptools"
    serve.serve = functools.partial(serve.serve, app="benchmarks.floor:create_app")
    tethered.main()
