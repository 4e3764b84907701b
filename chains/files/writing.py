"""Saving chains."""

from chains.chain import Chain, require_chain
from chains.files import native
from chains.files.atomic import FilePath, write_atomically


def save(chain: Chain, path: FilePath) -> None:
    write_atomically(path, native.write(require_chain(chain)))
