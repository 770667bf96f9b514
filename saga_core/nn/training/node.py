"""torchrun on one node, under an address of its own.

Nodes are told apart by address and process id, and in containers those ids are often equal. The
address is never connected to, since the ranks meet in files. The default would look up the host.
"""

import secrets
import sys

from torch.distributed import run


def loopback_address() -> str:
    return "127." + ".".join(str(1 + secrets.randbelow(254)) for _ in range(3))


if __name__ == "__main__":
    run.main([f"--local-addr={loopback_address()}", *sys.argv[1:]])
