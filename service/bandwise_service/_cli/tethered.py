"""The `bandwise` command as a child that ends when its parent's pipe closes."""

import os
import signal
import threading

from bandwise_service import _cli


def main() -> None:
    def end_with_parent() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=end_with_parent, daemon=True).start()
    _cli.main()


if __name__ == "__main__":
    main()
