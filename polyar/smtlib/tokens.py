"""Splits SMT-LIB text into commands as it arrives, and finds a token's line and column on demand."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from polyar.errors import PolyARError
from polyar.runtime import deadline

# A string or quoted symbol without its end runs to the end of the text.
_DELIMITED = re.compile(r'(;[^\n]*|\|[^|]*\|?|"[^"]*+(?:""[^"]*+)*+"?)')
_TOKEN = re.compile(rf'[()]|[^\s()|";]+|{_DELIMITED.pattern}')
_CHUNK = 2**17


class SyntaxProblem(PolyARError):
    """An error at a token of a command. The reader adds the line and column."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def symbol_name(token: str) -> str:
    return token[1:-1] if token[0] == "|" else token


def in_chunks(text: str) -> Iterator[str]:
    return (text[start : start + _CHUNK] for start in range(0, len(text), _CHUNK))


class Reader:
    """Iterates over commands, each a list of tokens.

    Stray tokens and an unfinished command come as lists too, for the caller to refuse.
    """

    def __init__(self, chunks: Iterable[str]) -> None:
        self._chunks = chunks
        self._texts: list[tuple[int, int, int, str]] = []  # first token, line, column, text
        self._start = 0  # the number of the current command's first token

    def __iter__(self) -> Iterator[list[str]]:
        command: list[str] = []
        depth = 0
        for tokens in self._batches():
            begin = 0
            for end, token in enumerate(tokens, 1):
                if token == "(":
                    depth += 1
                elif token == ")" or not depth:
                    depth = max(0, depth - 1)
                    if not depth:
                        command += tokens[begin:end]
                        yield command
                        self._start += len(command)
                        command, begin = [], end
            command += tokens[begin:]
        if command:
            yield command

    def _batches(self) -> Iterator[list[str]]:
        pieces: list[str] = []
        count, line, column, stub = 0, 1, 1, ""
        for chunk in chain(self._chunks, [None]):
            pieces.append(chunk or "")
            deadline.check()
            if stub and chunk is not None and _is_one_token(stub + chunk):
                stub = _stub(stub + chunk)  # rescanning a huge token for every chunk would be quadratic
                continue
            text = "".join(pieces)
            tokens = _tokens_of(text)
            unfinished = chunk is not None and tokens and tokens[-1] not in "()" and text.endswith(tokens[-1])
            pieces = [tokens.pop() if unfinished else ""]
            text, stub = text[: len(text) - len(pieces[0])], _stub(pieces[0])
            tokens = [token for token in tokens if token[0] != ";"] if ";" in text else tokens
            while len(self._texts) > 1 and self._texts[1][0] <= self._start:
                del self._texts[0]
            self._texts.append((count, line, column, text))
            count += len(tokens)
            line, column = _advance(line, column, text)
            yield tokens

    def located(self, error: PolyARError) -> str:
        """Returns the message of an error in the current command, after its line and column."""
        number = self._start + (error.index if isinstance(error, SyntaxProblem) else 1)
        first, line, column, text = next(entry for entry in reversed(self._texts) if entry[0] <= number)
        starts = (match.start() for match in _TOKEN.finditer(text) if match[0][0] != ";")
        line, column = _advance(line, column, text[: next(islice(starts, number - first, None), len(text))])
        return f"line {line} column {column}: {error}"


def _tokens_of(text: str) -> list[str]:
    """Returns the matches of `_TOKEN`. Splitting at spaces finds most of them faster."""
    tokens: list[str] = []
    for k, part in enumerate(_DELIMITED.split(text)):
        tokens += [part] if k % 2 else part.replace("(", " ( ").replace(")", " ) ").split()
    return tokens


def _stub(token: str) -> str:
    """Returns the shortest text that goes on as the unfinished token does."""
    is_closed = token[:1] in ("|", '"') and token.count(token[0]) % 2 == 0
    return token[:1] * (2 if is_closed else 1)


def _is_one_token(text: str) -> bool:
    match = _TOKEN.match(text)
    return match is not None and match.end() == len(text)


def _advance(line: int, column: int, text: str) -> tuple[int, int]:
    breaks = text.count("\n")
    return line + breaks, len(text) - text.rfind("\n") if breaks else column + len(text)


class Cursor:
    """A place in one command's tokens."""

    def __init__(self, tokens: list[str], index: int = 0) -> None:
        self.tokens, self.index = tokens, index

    def peek(self) -> str:
        token = self.take()
        self.index -= 1
        return token

    def take(self) -> str:
        self.index += 1
        try:
            return self.tokens[self.index - 1]
        except IndexError:
            raise SyntaxProblem("the command ends too early", len(self.tokens) - 1) from None

    def problem(self, message: str) -> SyntaxProblem:
        """Returns an error at the token just taken."""
        return SyntaxProblem(message, self.index - 1)

    def expect(self, wanted: str) -> None:
        if (token := self.take()) != wanted:
            raise self.problem(f"expected '{wanted}' but found '{token[:40]}'")

    def closes(self) -> bool:
        """Takes the next token if it is a closing parenthesis."""
        found = self.take() == ")"
        self.index -= not found
        return found

    def symbol(self) -> str:
        token = self.take()
        if token[0] in '()":0123456789':
            raise self.problem(f"expected a name but found '{token[:40]}'")
        return symbol_name(token)

    def numeral(self) -> int:
        token = self.take()
        if not (token.isascii() and token.isdigit() and len(token) <= 100):
            raise self.problem(f"expected a whole number but found '{token[:40]}'")
        return int(token)

    def skip(self) -> None:
        """Passes over one s-expression."""
        depth = 0
        while (depth := depth + {"(": 1, ")": -1}.get(self.take(), 0)) > 0:
            pass
        if depth < 0:
            raise self.problem("expected a value but found ')'")

    def text(self, start: int) -> str:
        """Returns the text of the tokens from `start` to here."""
        tokens = self.tokens[start : self.index]
        spaced = (
            t if t == ")" or before == "(" else " " + t
            for before, t in zip(["(", *tokens], tokens, strict=False)
        )
        return "".join(spaced)
