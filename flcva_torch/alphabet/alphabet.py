"""What the columns of a network's output mean."""

import operator
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import Any, Literal, SupportsIndex

from .._files.envelope import PathLike
from .._files.text import errors_naming
from .._pickles import public
from .._warnings import warn
from .formats import in_column_order
from .letter_case import checked_language
from .read import read_alphabet
from .roles import find_blank, find_separator
from .visual_order import ORDERS
from .writer import Writer

_MAX_CLASSES = 1 << 20


Order = Literal["logical", "visual", "visual_clusters"]


@public("flcva_torch.alphabet")
@dataclass(frozen=True, init=False, repr=False)
class Alphabet:
    """The tokens of a network, one for each column of its output.

    Args:
        tokens: The tokens in column order, a string of one-character tokens, or a mapping from
            token to column. The blank is one of them. Two columns may have the same string.
        blank: The CTC blank, as an index (negative counts from the end) or a token. ``None``
            for HMM models, which have no blank.
        separator: The token between words, or its index.
        language: A code such as ``"tr"``, for the rules of letter case. By default, what the
            tokens show.
        order: ``"visual"`` if the network emits right-to-left text as it stands on the page, from
            left to right. ``"visual_clusters"`` if it then has each mark after its letter.

    >>> alphabet = Alphabet("-|abc", separator="|")
    >>> len(alphabet), alphabet.blank, alphabet.separator
    (5, 0, 1)
    """

    tokens: tuple[str, ...]
    blank: int | None
    separator: int | None
    language: str | None
    order: str

    def __init__(
        self,
        tokens: Iterable[str] | Mapping[str, int],
        *,
        blank: int | str | None = 0,
        separator: int | str | None = None,
        language: str | None = None,
        order: Order = "logical",
    ) -> None:
        tokens = _checked_tokens(tokens)
        blank = _column("blank", blank, tokens, taken=None)
        is_letter = blank == 0 and len(tokens[0]) == 1 and tokens[0].isalnum()
        if is_letter and (named := find_blank(tokens)):
            warn(f"the blank is {tokens[0]!r}, in column 0. Did you mean blank={tokens[named]!r}?")
        object.__setattr__(self, "tokens", tokens)
        object.__setattr__(self, "blank", blank)
        object.__setattr__(self, "separator", _column("separator", separator, tokens, taken=blank))
        object.__setattr__(self, "language", checked_language(language))
        object.__setattr__(self, "order", order)
        _check_order(self)

    @classmethod
    def from_file(
        cls,
        path: PathLike,
        *,
        blank: int | str | EllipsisType | None = ...,
        separator: int | str | EllipsisType | None = ...,
        format: str | None = None,
        encoding: str | None = None,
        add_blank: Literal["first", "last"] | None = None,
        add_space: bool = False,
        language: str | None = None,
        order: Order = "logical",
    ) -> "Alphabet":
        """Reads a toolkit's list of tokens, and warns where it could be read in another way.

        Args:
            path: The file, gzipped or not.
            blank: By default a token with a name such as ``<ctc>``, ``<blk>`` or ``<pad>``, or
                else column 0.
            separator: By default ``<space>``, a space or ``|``, if there is one.
            format: ``"tokens"``, ``"lines"``, ``"deepspeech"``, ``"symbols"``, ``"fairseq"``,
                ``"sentencepiece"``, ``"json"`` or ``"string"``. Detected by default.
            encoding: Needed only if the file is not in a Unicode encoding.
            add_blank: Where the network has a blank that the file leaves out: ``"first"`` for
                PaddleOCR, and ``"last"`` for NeMo and DeepSpeech.
            add_space: Put a space after the file's tokens, as PaddleOCR's ``use_space_char`` does.
            language: As for `Alphabet`.
            order: As for `Alphabet`.
        """
        with errors_naming(path):
            arguments, doubts = read_alphabet(
                path,
                _given(blank=blank, separator=separator),
                format=format,
                encoding=encoding,
                add_blank=add_blank,
                add_space=add_space,
            )
            alphabet = cls(**arguments, language=language, order=order)
        for doubt in doubts:
            warn(f"{path}: {doubt}")
        return alphabet

    @classmethod
    def from_tokenizer(
        cls,
        tokenizer: Any,
        *,
        blank: int | str | EllipsisType | None = ...,
        separator: int | str | EllipsisType | None = ...,
        language: str | None = None,
        order: Order = "logical",
    ) -> "Alphabet":
        """Takes the vocabulary of a Hugging Face tokenizer or processor.

        By default the blank is its pad token, and the separator its word delimiter.

        It includes the added tokens, which ``vocab.json`` lacks. If the network has fewer columns
        than that, make an `Alphabet` from ``alphabet.tokens[:n]``.
        """
        tokenizer = getattr(tokenizer, "tokenizer", tokenizer)
        if not hasattr(tokenizer, "get_vocab"):
            raise TypeError(
                f"a {type(tokenizer).__name__} has no get_vocab(). Pass a Hugging Face tokenizer, "
                "or give the tokens to Alphabet as a list."
            )
        vocabulary = tokenizer.get_vocab()
        tokens = in_column_order(vocabulary.items())

        def column(attribute: str, otherwise: int | None) -> int | None:
            token = getattr(tokenizer, attribute, None)
            return vocabulary.get(str(token), otherwise) if token else otherwise

        defaults: dict[str, Any] = {
            "tokens": tokens,
            "blank": column("pad_token", find_blank(tokens)),
            "separator": column("word_delimiter_token", find_separator(tokens)),
        }
        if defaults["blank"] is None and blank is ...:
            raise ValueError("the tokenizer has no pad token. Say which is the blank with blank=.")
        roles = defaults | _given(blank=blank, separator=separator)
        return cls(**roles, language=language, order=order)

    def write(self, columns: Iterable[SupportsIndex]) -> str:
        """What these columns write, end to end. Repeats stay, and nothing is normalised.

        The separator writes a space, as does a subword that starts or ends a word. The blank and
        tokens such as ``<unk>`` write nothing.

        >>> Alphabet("-|abc", separator="|").write([2, 0, 2, 1, 4])
        'aa c'
        """
        indices = list(map(operator.index, columns))
        if outside := [index for index in indices if not 0 <= index < len(self)]:
            raise ValueError(f"column {outside[0]} is out of range for {len(self)} tokens")
        return self._writer.written(indices)

    def __len__(self) -> int:
        return len(self.tokens)

    def __repr__(self) -> str:
        shown = repr(list(self.tokens)) if len(self) <= 12 else f"{len(self)} tokens"
        separator = None if self.separator is None else self.tokens[self.separator]
        script = "".join(f", {name}={value!r}" for name, value in script_of(self).items())
        return f"Alphabet({shown}, blank={self.blank}, separator={separator!r}{script})"

    def __getstate__(self) -> dict[str, Any]:
        roles = {"blank": self.blank, "separator": self.separator}
        return {"tokens": self.tokens, **roles, **script_of(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Alphabet.__init__(self, **state)

    @cached_property
    def _writer(self) -> Writer:
        return Writer(self.tokens, self.blank, self.separator, self.order)


def writer_of(alphabet: Alphabet) -> Writer:
    """All that the package needs of an alphabet besides its public fields."""
    return alphabet._writer


def script_of(alphabet: Alphabet) -> dict[str, Any]:
    """`language` and `order`, unless they are the defaults."""
    given = {"language": alphabet.language, "order": alphabet.order}
    return {name: value for name, value in given.items() if value not in (None, "logical")}


def _check_order(alphabet: Alphabet) -> None:
    if alphabet.order not in ORDERS:
        raise ValueError(f"order must be {' or '.join(map(repr, ORDERS))}, not {alphabet.order!r}")
    writer = writer_of(alphabet)
    if (visual := writer.visual) is None:
        return
    for column, text in enumerate(writer.texts):
        text = unicodedata.normalize("NFC", text)
        if column in writer.byte_of or (
            len(text) > 1 and (" " in text or visual.word_as_read(text) != text)
        ):
            raise ValueError(
                f"order={alphabet.order!r} needs tokens that are characters, not subwords or "
                f"bytes such as {alphabet.tokens[column]!r}"
            )


def _given(**roles: Any) -> dict[str, Any]:
    return {role: value for role, value in roles.items() if value is not ...}


def _checked_tokens(tokens: Iterable[str] | Mapping[str, int]) -> tuple[str, ...]:
    if isinstance(tokens, Mapping):
        tokens = in_column_order(tokens.items())
    elif isinstance(tokens, set | frozenset) or not isinstance(tokens, Iterable):
        raise TypeError(f"tokens must be strings in column order, not a {type(tokens).__name__}")
    tokens = tuple(tokens)
    if not 0 < len(tokens) <= _MAX_CLASSES:
        raise ValueError(f"an alphabet has 1 to {_MAX_CLASSES:,} tokens, not {len(tokens):,}")
    for column, token in enumerate(tokens):
        if not isinstance(token, str):
            raise TypeError(f"tokens must be strings, but token {column} is {token!r}")
    return tuple(map(str, tokens))


def _column(
    role: str, given: int | str | None, tokens: tuple[str, ...], taken: int | None
) -> int | None:
    if given is None:
        return None
    if isinstance(given, str):
        columns = [column for column, token in enumerate(tokens) if token == given]
        if not columns:
            raise ValueError(f"the {role} {given!r} is not among the {len(tokens)} tokens")
        columns = [column for column in columns if column != taken] or columns
        if len(columns) > 1:
            raise ValueError(f"columns {columns} are all {given!r}: give the {role} as an index")
        column = columns[0]
    elif isinstance(given, bool) or not hasattr(given, "__index__"):
        raise TypeError(f"the {role} must be an index, a token or None, not {given!r}")
    else:
        column = operator.index(given)
        if not -len(tokens) <= column < len(tokens):
            raise ValueError(
                f"{role}={column} is out of range for {len(tokens)} tokens. "
                f"Is the {role} missing from tokens?"
            )
        column %= len(tokens)
    if column == taken:
        raise ValueError(
            f"column {column} ({tokens[column]!r}) cannot be both the blank and the {role}. "
            "Say which column is the blank with blank=, or pass blank=None if there is none."
        )
    return column
