"""The public way to read a chain."""

from collections.abc import Hashable, Iterable
from typing import Any

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._reading.convert import as_chain


def read_chain(
    path: Any,
    *,
    kind: str | None = None,
    step: float | None = None,
    column: Hashable | None = None,
    states: Iterable[Hashable] | None = None,
    header: bool | None = None,
    transpose: bool = False,
    missing: str | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> MarkovChain:
    """Read a Markov chain from a file, an array, a DataFrame or a networkx graph.

    It takes a per-step matrix (fractions, percent or counts), a rate matrix, jump probabilities
    with a ``residence`` column, or an observed sequence of states. Each row is a source state.
    The options are needed only where a message asks for one.

    Parameters
    ----------
    path : path, array_like, pandas.DataFrame, networkx.Graph or MarkovChain
        A text table, an .xlsx workbook or the output of ``noisynet chain --json``, of at most
        50 MB and 1,000 states; or the data itself.
    kind : {"steps", "counts", "rates", "jumps", "sequence"}, optional
        What the data are. ``"counts"`` normalises every row, whatever its sum.
    step : float, optional
        The length of one step, which multiplies every residence time.
    column : str or int, optional
        The column of a sequence: its name or, in a file, its number from 1.
    states : iterable of labels, optional
        Names for states that would otherwise be numbered from 0.
    header : bool, optional
        Whether the table starts with a row of column names.
    transpose : bool
        Each column of the matrix is a source state.
    missing : str, optional
        The label that marks a gap in a sequence.
    sheet : str, optional
        The name of a workbook's sheet.
    separator, decimal, encoding : str, optional
        The character between cells, the decimal mark, and the text encoding.

    Returns
    -------
    MarkovChain
        Labels from a table are strings, as typed. Its ``notes`` say how the data were understood.

    Raises
    ------
    ValueError
        If the data are wrong or ambiguous. The message names the line and the cause.
    """
    return as_chain(
        path,
        kind=kind,
        step=step,
        column=column,
        states=states,
        header=header,
        transpose=transpose,
        missing=missing,
        sheet=sheet,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
    )
