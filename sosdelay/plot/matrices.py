"""The Gram matrices of a certificate as a picture."""

import numpy as np
from matplotlib.axes import Axes
from scipy.linalg import block_diag

from sosdelay.analysis.results import Result
from sosdelay.certificate.certificate import Certificate
from sosdelay.errors import ModelError
from sosdelay.plot.arguments import certificate_of
from sosdelay.plot.canvas import axes, literal
from sosdelay.poly import Poly, whole_number

_MOST_LABELS = 30


def gram(
    result: Result | Certificate, name: str | None = None, *, piece: int = 0, ax: Axes | None = None
) -> Axes:
    """The Gram blocks that prove one constraint, along a diagonal.

    Entries can differ by many orders of magnitude, so rows and columns are scaled to a unit diagonal.
    That keeps the signs and the definiteness.

    Parameters
    ----------
    result : result or Certificate
    name : str, optional
        A key of ``certificate.pieces[piece].grams``. The default is the first dissipation inequality.
    piece : int
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    pieces = certificate_of(result)._record.pieces
    whole_number(piece, "piece", 0, len(pieces) - 1)
    grams = {key: blocks for key, blocks in pieces[piece].grams.items() if any(b.basis for b in blocks)}
    name = name or next((key for key in grams if key.startswith("dissipation")), "dissipation")
    if not isinstance(name, str) or name not in grams:
        raise ModelError(f"there is no Gram matrix for {name!r}; choose from {', '.join(map(repr, grams))}")
    blocks = [block for block in grams[name] if block.basis]
    inside = block_diag(*(np.ones((len(block.basis),) * 2) for block in blocks))
    matrix = block_diag(*(np.array(block.matrix, float) for block in blocks))
    sizes = np.sqrt(abs(matrix.diagonal()))
    sizes[sizes == 0] = 1
    scaled = np.ma.masked_where(inside == 0, matrix / np.outer(sizes, sizes))

    ax = axes(ax, "monomial", "monomial")
    ax.set(title=literal(name), facecolor="0.85")
    ax.grid(False)
    image = ax.imshow(scaled, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="entry, scaled to a unit diagonal")
    if len(matrix) <= _MOST_LABELS:
        labels = [literal(Poly.monomial(monomial).text()) for block in blocks for monomial in block.basis]
        ax.set_xticks(range(len(labels)), labels, fontsize="x-small", rotation=90)
        ax.set_yticks(range(len(labels)), labels, fontsize="x-small")
    return ax
