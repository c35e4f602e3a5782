# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Find the close unlike pairs in frames of positions, in any periodic cell."""

from cython cimport floating
from libc.math cimport INFINITY, cbrt, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcmp

import numpy as np

cdef struct Cell:
    double vectors[9]
    double inverse[9]

cdef enum:
    BATCH = 4096  # spare rows that let the inner loops append without a test

# Adding and removing this rounds a double to a whole number, without a call or a branch.
cdef double ROUNDER = 6755399441055744.0
# In cells. Anything further out is a fill value or damage.
cdef double FARTHEST = 1e9


cdef inline double nearest(double x) noexcept nogil:
    return (x + ROUNDER) - ROUNDER


cdef inline double to_nearest_image(const Cell* cell, double* d) noexcept nogil:
    """Returns the squared length. It is the nearest image if that is within half the cell."""
    cdef const double* h = cell.vectors
    cdef const double* g = cell.inverse
    cdef double a = nearest(d[0] * g[0] + d[1] * g[3] + d[2] * g[6])
    cdef double b = nearest(d[0] * g[1] + d[1] * g[4] + d[2] * g[7])
    cdef double c = nearest(d[0] * g[2] + d[1] * g[5] + d[2] * g[8])
    d[0] -= a * h[0] + b * h[3] + c * h[6]
    d[1] -= a * h[1] + b * h[4] + c * h[7]
    d[2] -= a * h[2] + b * h[5] + c * h[8]
    return d[0] * d[0] + d[1] * d[1] + d[2] * d[2]


cdef inline double separation(const Cell* cell, const floating* to, const floating* start,
                              double* d) noexcept nogil:
    cdef int c
    for c in range(3):
        d[c] = <double>to[c] - <double>start[c]
    return to_nearest_image(cell, d)


cdef bint any_moved(const Cell* cell, const floating* now, const floating* then,
                    Py_ssize_t atoms, double distance) noexcept nogil:
    cdef Py_ssize_t start, stop, k
    cdef double d[3]
    # Under a third of the squared distance in every component cannot add up to it.
    cdef floating step, safe = 0.333 * distance * distance
    cdef int suspect
    for start in range(0, atoms, 32):
        stop = min(atoms, start + 32)
        suspect = 0
        for k in range(3 * start, 3 * stop):
            step = now[k] - then[k]
            suspect |= not step * step <= safe
        if suspect:
            for k in range(3 * start, 3 * stop):
                step = now[k] - then[k]
                if step * step <= safe:
                    continue
                if not separation(cell, now + k - k % 3, then + k - k % 3, d) <= distance ** 2:
                    return True
    return False


cdef Py_ssize_t keep_close(const Cell* cell, const floating* now, const int32_t* pairs,
                           Py_ssize_t count, double cutoff, int32_t* ids,
                           double* vectors) noexcept nogil:
    cdef Py_ssize_t k, c, found = 0
    cdef const floating* to
    cdef const floating* start
    cdef double d[3]
    cdef double square
    # A separation within half the cell's least width is its own nearest image.
    cdef double direct = INFINITY
    for c in range(3):
        direct = min(direct, 0.25 / (cell.inverse[c] ** 2 + cell.inverse[3 + c] ** 2
                                     + cell.inverse[6 + c] ** 2))
    for k in range(count):
        to, start = now + 3 * <Py_ssize_t>pairs[2 * k], now + 3 * <Py_ssize_t>pairs[2 * k + 1]
        for c in range(3):
            d[c] = <double>to[c] - <double>start[c]
        square = d[0] * d[0] + d[1] * d[1] + d[2] * d[2]
        if square > direct:
            square = to_nearest_image(cell, d)
        ids[2 * found], ids[2 * found + 1] = pairs[2 * k], pairs[2 * k + 1]
        for c in range(3):
            vectors[3 * found + c] = d[c]
        found += square < cutoff * cutoff
    return found


cdef double longest_move(const Cell* cell, const floating* now, const floating* then,
                         Py_ssize_t atoms) noexcept nogil:
    cdef Py_ssize_t k
    cdef double d[3]
    cdef double square, most = 0
    for k in range(atoms):
        square = separation(cell, now + 3 * k, then + 3 * k, d)
        most = square if square > most else most
    return sqrt(most)


cdef bint get_fractions(const Cell* cell, const floating* positions, const int32_t[::1] atoms,
                        double[:, ::1] fractions) noexcept nogil:
    """Fractions of the cell, from 0 to 1. False if a position is no usable number."""
    cdef Py_ssize_t k, c
    cdef const floating* r
    cdef const double* g = cell.inverse
    cdef double s
    cdef bint usable = True
    for k in range(atoms.shape[0]):
        r = positions + 3 * <Py_ssize_t>atoms[k]
        for c in range(3):
            s = r[0] * g[c] + r[1] * g[3 + c] + r[2] * g[6 + c]
            usable &= -FARTHEST < s < FARTHEST
            fractions[k, c] = s - nearest(s - 0.5)
    return usable


class UnusablePosition(Exception):
    """The argument is the frame."""


class TooManyPairs(Exception):
    """The argument is the frame."""


cdef class Candidates:
    """Unlike pairs within some reach, from a cell sort of the second species."""

    cdef const int32_t[::1] first, second
    cdef double[:, ::1] first_at, second_at, sorted_at
    cdef int32_t[::1] bin_of, bin_start, sorted_atom
    cdef int32_t[:, ::1] pairs
    cdef Py_ssize_t count, limit
    cdef int bins[3]
    cdef double span[3]  # the reach, as a fraction of each width of the cell

    def __init__(self, const int32_t[::1] first, const int32_t[::1] second, Py_ssize_t limit):
        self.first, self.second, self.limit = first, second, limit
        self.first_at = np.empty((len(first), 3))
        self.second_at, self.sorted_at = np.empty((2, len(second), 3))
        self.bin_of, self.sorted_atom = np.empty((2, len(second)), np.int32)
        self.bin_start = np.empty(2 * len(second) + 3, np.int32)
        self.pairs = np.empty((len(first) + len(second) + BATCH, 2), np.int32)

    cdef void sort(self, const Cell* cell, double reach) noexcept nogil:
        cdef Py_ssize_t k, total, atoms = self.second.shape[0]
        cdef int c, place
        cdef const double* g = cell.inverse
        for c in range(3):
            self.span[c] = reach * sqrt(g[c] ** 2 + g[3 + c] ** 2 + g[6 + c] ** 2)
        # Bins as wide as the reach, or in a thin gas wide enough for half an atom each.
        cdef double coarse = max(1.0, 1 / cbrt(2 * atoms * self.span[0] * self.span[1]
                                               * self.span[2] + 1e-300))
        total = 1
        for c in range(3):
            self.bins[c] = <int>max(1.0, min(1 / (coarse * self.span[c]), 2.0 * atoms / total))
            total *= self.bins[c]
        self.bin_start[:total + 2] = 0
        for k in range(atoms):
            place = 0
            for c in range(3):
                place = place * self.bins[c] + min(
                    <int>(self.second_at[k, c] * self.bins[c]), self.bins[c] - 1)
            self.bin_of[k] = place
            self.bin_start[place + 2] += 1
        for k in range(2, total + 2):
            self.bin_start[k] += self.bin_start[k - 1]
        for k in range(atoms):
            place = self.bin_start[self.bin_of[k] + 1]
            self.bin_start[self.bin_of[k] + 1] += 1
            self.sorted_atom[place] = self.second[k]
            for c in range(3):
                self.sorted_at[place, c] = self.second_at[k, c]

    cdef Py_ssize_t search(self, const Cell* cell, double reach, Py_ssize_t start) noexcept nogil:
        """List the pairs of the first species from `start` on, while there is room for them."""
        cdef Py_ssize_t k
        cdef int c, i, j, row, end
        cdef int low[3]
        cdef int size[3]
        cdef const double* s
        for k in range(start, self.first.shape[0]):
            if self.count + self.second.shape[0] > self.pairs.shape[0]:
                return k
            s = &self.first_at[k, 0]
            for c in range(3):
                low[c] = <int>((s[c] - self.span[c] + 1) * self.bins[c])
                size[c] = min(self.bins[c],
                              <int>((s[c] + self.span[c] + 1) * self.bins[c]) - low[c] + 1)
                low[c] = wrap(low[c], self.bins[c])
            end = low[2] + size[2]
            for i in range(low[0], low[0] + size[0]):
                for j in range(low[1], low[1] + size[1]):
                    row = self.bins[2] * (
                        wrap(i, self.bins[0]) * self.bins[1] + wrap(j, self.bins[1]))
                    self.scan(cell, reach, k, row + low[2], row + min(end, self.bins[2]))
                    if end > self.bins[2]:
                        self.scan(cell, reach, k, row, row + end - self.bins[2])
        return self.first.shape[0]

    cdef inline void scan(self, const Cell* cell, double reach, Py_ssize_t atom,
                          int first_bin, int end_bin) noexcept nogil:
        cdef const double* h = cell.vectors
        cdef double s[3]
        cdef double square
        cdef int other, c
        for other in range(self.bin_start[first_bin], self.bin_start[end_bin]):
            for c in range(3):
                s[c] = self.first_at[atom, c] - self.sorted_at[other, c]
                s[c] -= nearest(s[c])
            square = 0
            for c in range(3):
                square += (s[0] * h[c] + s[1] * h[3 + c] + s[2] * h[6 + c]) ** 2
            self.pairs[self.count, 0] = self.first[atom]
            self.pairs[self.count, 1] = self.sorted_atom[other]
            self.count += square <= reach * reach

    cdef int build(self, const Cell* cell, double reach, Py_ssize_t frame) except -1 nogil:
        cdef Py_ssize_t done = 0
        self.sort(cell, reach)
        self.count = 0
        while True:
            done = self.search(cell, reach, done)
            if done == self.first.shape[0]:
                return 0
            with gil:
                if self.count > self.limit:
                    raise TooManyPairs(frame)
                self.pairs = doubled(self.pairs, self.count, 0)


cdef inline int wrap(int index, int size) noexcept nogil:
    """For an index from zero to three times the size."""
    index -= size * (index >= size)
    return index - size * (index >= size)


cdef object doubled(rows, Py_ssize_t used, Py_ssize_t least):
    rows = np.asarray(rows)
    grown = np.empty((max(2 * len(rows), least), rows.shape[1]), rows.dtype)
    grown[:used] = rows[:used]
    return grown


def find_pairs(const floating[:, :, ::1] positions, const double[:, :, :, ::1] cells,
               const int32_t[::1] first, const int32_t[::1] second, double cutoff,
               double most_skin, Py_ssize_t skipped, Py_ssize_t limit):
    """Pairs of an atom of `first` and one of `second` within `cutoff`, after `skipped` frames.

    `cells[frame]` holds the cell's vectors as rows, and their inverse. The cutoff plus
    `most_skin` must be within half of every cell. A list of candidates is kept until an
    atom has crossed half its skin. Returns each frame's last row, the atoms, their
    separations, and the longest move into each frame at which the list was rebuilt.
    """
    cdef Py_ssize_t frames = positions.shape[0], atoms = positions.shape[1]
    if (positions.shape[2] != 3 or tuple(np.shape(cells)) != (frames, 2, 3, 3) or cutoff <= 0
            or not 0 <= skipped < frames or not len(first) or not len(second)):
        raise ValueError("the frame arrays do not match")
    if min(np.min(first), np.min(second)) < 0 or max(np.max(first), np.max(second)) >= atoms:
        raise ValueError("an atom lies outside the positions")
    cdef Candidates near = Candidates(first, second, limit)
    cdef int32_t[::1] frame_end = np.empty(frames - skipped, np.int32)
    cdef double[::1] moves = np.zeros(frames)
    cdef int32_t[:, ::1] ids = np.empty((BATCH, 2), np.int32)
    cdef double[:, ::1] vectors = np.empty((BATCH, 3))
    cdef Py_ssize_t frame, built = 0, found = 0
    cdef const Cell* cell
    cdef const floating* now
    cdef double skin = 0
    with nogil:
        for frame in range(skipped, frames):
            cell, now = <const Cell*>&cells[frame, 0, 0, 0], &positions[frame, 0, 0]
            if (skin == 0 or memcmp(cell, &cells[built, 0, 0, 0], sizeof(Cell))
                    or any_moved(cell, now, &positions[built, 0, 0], atoms, skin / 2)):
                if not (get_fractions(cell, now, near.first, near.first_at)
                        and get_fractions(cell, now, near.second, near.second_at)):
                    with gil:
                        raise UnusablePosition(frame)
                skin, built = most_skin, frame
                if frame:
                    moves[frame] = longest_move(cell, now, &positions[frame - 1, 0, 0], atoms)
                    # A list that would last under two frames does not repay its skin.
                    if 4 * moves[frame] > skin or memcmp(cell, cell - 1, sizeof(Cell)):
                        skin = 0
                    # Nor need it outlast the frames.
                    skin = min(skin, 2.2 * moves[frame] * (frames - frame) + 0.01 * cutoff)
                near.build(cell, (cutoff + skin) * (1 + 1e-9), frame)
            if found + near.count > ids.shape[0]:
                with gil:
                    if found > limit:
                        raise TooManyPairs(frame)
                    ids = doubled(ids, found, found + near.count)
                    vectors = doubled(vectors, found, found + near.count)
            found += keep_close(cell, now, &near.pairs[0, 0], near.count, cutoff, &ids[found, 0],
                                &vectors[found, 0])
            frame_end[frame - skipped] = found
    return (np.asarray(frame_end), np.asarray(ids)[:found], np.asarray(vectors)[:found],
            np.asarray(moves))
