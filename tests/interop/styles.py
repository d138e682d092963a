"""Ways in which people save a file, and ways in which one gets damaged."""

from hypothesis import strategies as st

SAVED = {
    "plain": str.encode,
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
}
TYPED = {
    "code page": lambda text: f"# Température\n{text}".encode("cp1252"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "upper case": str.upper,
    "title": lambda text: f"My instance from 2026\n{text}",
    "comments": lambda text: text.replace("\n", " # note\nc note\n"),
    "decimal commas": lambda text: text.replace(".", ","),
}
EXPORTED = {
    "commas": lambda text: text.replace(" ", ","),
    "semicolons": lambda text: text.replace(" ", ";").replace(".", ",").replace("\n", ";;\n;;\n"),
    "quotes": lambda text: (
        '"' + text.replace(".", ",").replace(" ", '","').replace("\n", '"\n"')[:-1]
    ),
}
JUNK = st.sampled_from(
    [*' \n\t,;"#%-+.0179e[]{}():pcjXZ\0é', "nan", "null", "1e999", "9" * 30, "true", "[]"]
)


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        text = (
            text[:at]
            + "".join(draw(st.lists(JUNK, max_size=2)))
            + text[at + draw(st.sampled_from([0, 1, 3, 999])) :]
        )
    return text
