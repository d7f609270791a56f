"""The one form in which the library says why something is in doubt, or cannot be done."""

from typing import Self


class Reason(str):
    """A sentence with a name, which reads ``"name: text"``.

    Parameters
    ----------
    name : str
        A few words that stay the same from one circuit to the next, such as "oscillating".
    text : str
        What was found, and where.
    subject : str, optional
        The words of `text` that name what it is about. Printing merges reasons that differ in it.
    """

    name: str
    text: str
    subject: str

    def __new__(cls, name: str, text: str, subject: str = "") -> Self:
        """Join the name and the text."""
        reason = super().__new__(cls, f"{name}: {text}" if text else name)
        reason.name, reason.text, reason.subject = name, text, subject
        return reason

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.name, self.text


def as_reason(sentence: str) -> Reason:
    """Return a user's own note as a reason. Its name is what precedes the first colon."""
    if isinstance(sentence, Reason):
        return sentence
    name, _, text = str(sentence).partition(": ")
    return Reason(name, text)
