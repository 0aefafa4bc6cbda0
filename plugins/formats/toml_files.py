"""Cases as TOML."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from dispatchkit import CaseError, Reader, Source, Writer

from .sizes import check_counts

_TEXT_OR_COMMENT = (
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"*+|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'*+|'[^'\n]*+'?|#[^\n]*+"
)
# The parser takes time and memory quadratic in the parts of a dotted key.
_DEEP_KEY = r"\.(?:[ \t]*+[\w-]++[ \t]*+\.){31}"
_DOT_IN_KEY = r"\.(?=[\w. \t-]*+(?:=|\]\]?[ \t]*+$))"
_MOST_TABLES = 600_000
_LINE_WIDTH = 100


def _emptied(found: re.Match[str]) -> str:
    """Replace a string with x and a comment with nothing, keeping their line breaks."""
    return "x" * (found[0][0] != "#") + "\n" * found[0].count("\n")


def _check_size(text: str) -> None:
    marks = text.count(",") + text.count("\n") + text.count("#") + text.count("\\")
    check_counts(
        characters=(len(text), 32_000_000),
        values_and_lines=(marks, 2_000_000),
        texts=((text.count('"') + text.count("'")) // 2, 1_000_000),
    )
    bare = re.sub(_TEXT_OR_COMMENT, _emptied, text, flags=re.S)
    if deep := re.search(_DEEP_KEY, bare):
        line = bare.count("\n", 0, deep.start()) + 1
        raise CaseError(f"line {line}: the key is nested more than 32 levels deep")
    dots = sum(1 for _ in islice(re.finditer(_DOT_IN_KEY, bare, re.M), _MOST_TABLES + 1))
    check_counts(lists_and_tables=(dots + bare.count("[") + bare.count("{"), _MOST_TABLES))


def _read(source: Source) -> dict[str, Any]:
    import tomllib

    text = source.text().replace("\r\n", "\n").replace("\r", "\n")
    _check_size(text)
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CaseError(f"not valid TOML: {error}") from None
    except RecursionError:
        raise CaseError("the data is nested too deeply") from None
    except ValueError:
        raise CaseError("a number has too many digits") from None
    if isinstance(stamps := data.get("timestamps"), list):
        data["timestamps"] = [s.isoformat() if hasattr(s, "isoformat") else s for s in stamps]
    return data


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)


def _inline(value: Any) -> str:
    import json

    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(k)} = {_inline(item)}" for k, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, str | bool):
        # JSON's escapes are TOML's, but for the delete character.
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(value)


def _pair(key: str, value: Any) -> str:
    line = f"{_key(key)} = {_inline(value)}"
    if len(line) <= _LINE_WIDTH or not isinstance(value, list):
        return line
    step = 1 if isinstance(value[0], list | Mapping) else 8
    rows = [", ".join(map(_inline, value[at : at + step])) for at in range(0, len(value), step)]
    return "\n".join([f"{_key(key)} = [", *[f"    {row}," for row in rows], "]"])


def _table(path: str, table: Mapping[str, Any]) -> Iterator[str]:
    """Plain values first, then each inner table under its header, as TOML requires."""
    sections: list[tuple[str, str, Mapping[str, Any]]] = []
    for key, value in table.items():
        name = path + _key(key)
        if isinstance(value, Mapping) and (not path or len(_inline(value)) > _LINE_WIDTH):
            sections.append((f"[{name}]", name, value))
        elif key in ("units", "constraints") and not path and value:
            sections += [(f"[[{name}]]", name, entry) for entry in value]
        else:
            yield _pair(key, value)
    for header, name, inner in sections:
        yield f"\n{header}"
        yield from _table(f"{name}.", inner)


def _write(data: Mapping[str, Any]) -> bytes:
    # Written here because the TOML libraries put each matrix entry on its own line, or are slow.
    return "\n".join([*_table("", data), ""]).encode()


def dispatchkit_readers() -> Iterator[Reader]:
    yield Reader("toml", "case", ".toml", _read, description="The case format")


def dispatchkit_writers() -> Iterator[Writer]:
    yield Writer("toml", "case", ".toml", _write, description="A case")
