"""JSON documents with one part replaced, for property tests of parsers."""

from hypothesis import strategies as st

_ODD = [None, True, "", "x", [], {}, 0, -1, 10**30, 1e308, float("nan"), float("inf")]
_ODD_TIMES = ["0001-01-01", "9999-12-31T23:59:59-12:00", "P9999Y", "PT0S", "-PT1H", "PT0.001S"]


@st.composite
def damaged(draw, document):
    if not isinstance(document, list | dict) or not document or draw(st.integers(0, 9)) == 9:
        return draw(st.sampled_from(_ODD + _ODD_TIMES) | st.integers() | st.text(max_size=8))
    copy = document.copy()
    key = draw(st.sampled_from(list(copy) if isinstance(copy, dict) else range(len(copy))))
    copy[key] = draw(damaged(copy[key]))
    return copy
