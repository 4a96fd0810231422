"""Running the `bandwise` command."""

import io
import json
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from bandwise_service._cli import main
from bandwise_service._settings import environment_without_settings

OWN_PROCESS = ("serve", "demo", "replay", "load")
"""These take over signals or limits. The rest run here, which saves seconds of imports each."""


def bandwise(*arguments, expect=0, env=None, cwd="."):
    """Run the command; with --json, return what it printed, parsed."""
    run = _in_a_process if arguments[0] in OWN_PROCESS else _here
    done = run([*map(str, arguments)], environment_without_settings() | (env or {}), cwd)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return json.loads(done.stdout) if "--json" in arguments and not expect else done


def _in_a_process(arguments, env, cwd):
    command = [sys.executable, "-m", "bandwise_service", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=env, cwd=cwd, timeout=400)


def _here(arguments, env, cwd):
    with (
        patch.object(sys, "argv", ["bandwise", *arguments]),
        patch.object(sys, "stdin", io.StringIO()),
        patch.dict(os.environ, env, clear=True),
        chdir(cwd),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as errors,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(
        arguments, ended.value.code, out.getvalue(), errors.getvalue()
    )
