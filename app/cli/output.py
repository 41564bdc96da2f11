"""What commands print: results on standard output, everything else on standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import orjson
from rich.console import Console
from rich.text import Text


def note(message: str) -> None:
    """A remark or warning that is no part of the result."""
    print(message, file=sys.stderr, flush=True)


def print_json(result: object) -> None:
    """The result as JSON."""
    print(orjson.dumps(result, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY).decode())


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, left: int = 1) -> None:
    """Aligned columns that never wrap: the first `left` flush left, the others flush right."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for line in lines:
        cells = (text.ljust(widths[i]) if i < left else text.rjust(widths[i]) for i, text in enumerate(line))
        print("  ".join(cells).rstrip())


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal, and nothing elsewhere. Call what it yields to say what is under way."""
    with Console(stderr=True).status(Text(first)) as status:
        yield lambda doing: status.update(Text(doing))
