/* The exact cover of a raster's cells by the cells of another, reduced at once to sums or votes.
 *
 * Each target cell is an outline in the columns (x) and rows (y) of a window of the source, where
 * the cell (i, j) spans x from i to i + 1 and y from j to j + 1. The method is the scan that
 * docs/architecture.md describes: each side leaves steps in the rows that it crosses, and a running
 * sum along a row then gives every cell's covered share.
 *
 * The file needs nothing of Python's, keeps no state, and is called through ctypes by _kernel.py.
 * It checks every length that it is given, and no coordinate can make it leave its arrays.
 */

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

enum { VERSION = 1 }; /* of the structures below; _kernel.py must agree */
enum Status { DONE, BAD_ARGUMENTS, NO_MEMORY, OUTPUT_FULL };
enum Type { I8, U8, I16, U16, I32, U32, I64, U64, F32, F64, TYPE_COUNT };
enum Reduction { SUMS, CLASSES, LEAST, GREATEST, EVERY_VALUE, REDUCTION_COUNT };

static const int64_t TYPE_BYTES[TYPE_COUNT] = {1, 1, 2, 2, 4, 4, 8, 8, 4, 8};
static const int64_t LONGEST = 1 << 22; /* of any side or count, so that no product overflows */
static const double FARTHEST = 1e12;    /* an outline with a corner further off covers nothing */
static const double NOISE = 1e-8;       /* of the smaller of two cells: less is no overlap */
enum { RECENT_CLASSES = 32 };           /* a value is looked for among so many before it */

/* Some maps of the source, shaped (maps, rows, cols), and the steradians of each cell. */
typedef struct {
    const void *values;
    const double *areas;
    int64_t value_bytes, area_count, type, maps, rows, cols;
    double nodata; /* NaN is always missing too */
} Source;

/* A block of target cells. Each side of a cell is cut into straight parts.
 * `across` has x and then y along the lines between rows: (2, rows + 1, cols * across_parts + 1).
 * `down` has them along the lines between columns: (2, rows * down_parts + 1, cols + 1). */
typedef struct {
    const double *across, *down;
    const double *areas; /* steradians; a cell with none is skipped */
    int64_t across_count, down_count, area_count, rows, cols, across_parts, down_parts;
    double snap; /* a corner this near a line of the source lies on it */
} Target;

/* Entries, of which there is room for `capacity`. `cells` count along the target's rows.
 * For SUMS, an entry is a cell, and `totals` and `shares` are shaped (maps, capacity).
 * Otherwise it is a vote: a cell, the flat index of a source value, and that value's share. */
typedef struct {
    int64_t *cells, *indices;
    double *totals, *shares;
    int64_t capacity, count;
    double covered; /* the steradians of the source that the cells cover, with or without data */
} Output;

/* The source cells round one target cell, and room to work in. */
typedef struct {
    int64_t top, left, rows, cols;
    double *weights;           /* for each row, cols + 1 steps, which become steradians */
    int64_t *first, *stop;     /* for each row, the columns that the outline reaches */
    double *slope_x, *slope_y; /* for each row, how the density rises across a cell and down it */
    double *run;               /* the values of one row */
} Box;

static double smaller(double a, double b) { return a < b ? a : b; }
static double larger(double a, double b) { return a > b ? a : b; }
static double clamp(double x, double low, double high) { return smaller(larger(x, low), high); }

/* `count` values from the flat index `start`, as doubles, with NaN for nodata. */
static void load_run(const Source *source, int64_t start, int64_t count, double *run) {
    const double nodata = source->nodata;
#define LOAD(T)                                                \
    for (int64_t i = 0; i < count; i++) {                      \
        double value = ((const T *)source->values)[start + i]; \
        run[i] = value == nodata ? (double)NAN : value;        \
    }                                                          \
    break
    switch (source->type) {
    case I8: LOAD(int8_t);
    case U8: LOAD(uint8_t);
    case I16: LOAD(int16_t);
    case U16: LOAD(uint16_t);
    case I32: LOAD(int32_t);
    case U32: LOAD(uint32_t);
    case I64: LOAD(int64_t);
    case U64: LOAD(uint64_t);
    case F32: LOAD(float);
    default: LOAD(double);
    }
#undef LOAD
}

/* The corners of a cell's outline, in order round it. It returns how many there are. */
static int64_t gather_outline(const Target *target, int64_t row, int64_t col, double *x, double *y) {
    const int64_t n = target->across_parts, m = target->down_parts;
    const int64_t width = target->cols * n + 1, top = row * width + col * n, bottom = top + width;
    const int64_t step = target->cols + 1, left = row * m * step + col;
    const double *across_y = target->across + target->across_count / 2;
    const double *down_y = target->down + target->down_count / 2;
    int64_t k = 0;
    for (int64_t i = top; i <= top + n; i++, k++) x[k] = target->across[i], y[k] = across_y[i];
    for (int64_t j = 1; j < m; j++, k++)
        x[k] = target->down[left + 1 + j * step], y[k] = down_y[left + 1 + j * step];
    for (int64_t i = bottom + n; i >= bottom; i--, k++) x[k] = target->across[i], y[k] = across_y[i];
    for (int64_t j = m - 1; j > 0; j--, k++)
        x[k] = target->down[left + j * step], y[k] = down_y[left + j * step];
    return k;
}

/* Find the box round an outline. It is false if the outline has no place, or misses the source. */
static bool find_box(const Source *source, const double *x, const double *y, int64_t corners, Box *box) {
    double west = x[0], east = x[0], north = y[0], south = y[0], sum = 0;
    for (int64_t k = 0; k < corners; k++) {
        west = smaller(west, x[k]), east = larger(east, x[k]);
        north = smaller(north, y[k]), south = larger(south, y[k]);
        sum += fabs(x[k]) + fabs(y[k]);
    }
    if (!(sum < FARTHEST)) return false; /* or NaN */
    if (east <= 0 || south <= 0 || west >= source->cols || north >= source->rows) return false;
    box->left = (int64_t)larger(west, 0), box->top = (int64_t)larger(north, 0);
    box->cols = (int64_t)smaller(east, source->cols - 1) + 1 - box->left;
    box->rows = (int64_t)smaller(south, source->rows - 1) + 1 - box->top;
    return true;
}

/* The slope of the areas round one of `count` cells that lie `stride` apart, as a share of its own. */
static double slope_at(const double *area, int64_t at, int64_t count, int64_t stride) {
    const bool has_before = at > 0, has_after = at < count - 1;
    const double rise = area[has_after ? stride : 0] - area[has_before ? -stride : 0];
    return *area > 0 ? rise * (has_before && has_after ? 0.5 : 1) / *area : 0;
}

/* A cell's area is not spread evenly over it. Its density is taken as linear, with the slopes that
 * the middle of the box has in that row. */
static void start_rows(const Source *source, Box *box) {
    const int64_t middle = box->left + box->cols / 2;
    for (int64_t j = 0; j < box->rows; j++) {
        const double *area = source->areas + (box->top + j) * source->cols + middle;
        box->slope_x[j] = slope_at(area, middle, source->cols, 1);
        box->slope_y[j] = slope_at(area, box->top + j, source->rows, source->cols);
        box->first[j] = box->cols, box->stop[j] = 0;
    }
}

/* A piece of a side within one cell, from (x0, y0) to (x1, y1) in that cell's own coordinates.
 * It covers the part of the cell to its right, and a strip of its own height in each later cell. */
static inline void add_piece(double *steps, double slope_x, double slope_y, double x0, double y0,
                             double x1, double y1) {
    const double dy = y1 - y0, x = (x0 + x1) / 2;
    const double strip = dy * (1 + slope_y * ((y0 + y1) / 2 - 0.5));
    const double mean_square = x * x + (x1 - x0) * (x1 - x0) / 12;
    /* The integral of the density over the part to the piece's left. */
    const double left = x * strip + slope_y * (x1 - x0) * dy * dy / 12 - slope_x * dy * (x - mean_square) / 2;
    steps[0] += strip - left;
    steps[1] += left;
}

/* The part of a side within one row, whose y counts from the top of that row. */
static inline void add_in_row(Box *box, int64_t row, double x0, double y0, double x1, double y1) {
    double *steps = box->weights + row * (box->cols + 1);
    const double slope_x = box->slope_x[row], slope_y = box->slope_y[row], width = (double)box->cols;
    const double low = smaller(x0, x1), high = larger(x0, x1);
    const int64_t first = (int64_t)clamp(low, 0, width - 1), last = (int64_t)clamp(high, 0, width - 1);
    if (first < box->first[row]) box->first[row] = first;
    if (last >= box->stop[row]) box->stop[row] = last + 1;
    if (low >= width) return;
    if (high <= 0) {
        add_piece(steps, slope_x, slope_y, 0, y0, 0, y1);
        return;
    }
    if (low >= first && high <= first + 1) {
        add_piece(steps + first, slope_x, slope_y, x0 - first, y0, x1 - first, y1);
        return;
    }
    /* Cut it at each line between columns. What lies left of the box counts as on its edge. */
    const double rate = (y1 - y0) / (x1 - x0);
    for (int64_t col = low < 0 ? -1 : first; col <= last; col++) {
        const double from = col < 0 ? low : (double)col, to = (double)(col + 1);
        const double xa = clamp(x0, from, to), xb = clamp(x1, from, to);
        const double ya = y0 + (xa - x0) * rate, yb = y0 + (xb - x0) * rate;
        if (col < 0) add_piece(steps, slope_x, slope_y, 0, ya, 0, yb);
        else add_piece(steps + col, slope_x, slope_y, xa - col, ya, xb - col, yb);
    }
}

/* One straight side, in the box's own coordinates. */
static inline void add_side(Box *box, double x0, double y0, double x1, double y1) {
    const double low = larger(smaller(y0, y1), 0), high = smaller(larger(y0, y1), (double)box->rows);
    if (!(high - low > 1e-200)) return; /* it is level, or misses the box */
    const double rate = (x1 - x0) / (y1 - y0);
    for (int64_t row = (int64_t)low; row < high; row++) {
        const double ya = clamp(y0, (double)row, (double)(row + 1));
        const double yb = clamp(y1, (double)row, (double)(row + 1));
        add_in_row(box, row, x0 + (ya - y0) * rate, ya - row, x0 + (yb - y0) * rate, yb - row);
    }
}

/* A coordinate that is not far off, on the nearest line of the source if that is within `snap`. */
static double snapped(double at, double snap) {
    const double line = (double)(int64_t)(at + (at < 0 ? -0.5 : 0.5));
    return fabs(at - line) <= snap ? line : at;
}

/* Fill the box with the steradians that an outline covers of each cell, and return their sum. */
static double weigh_outline(const Source *source, double snap, double whole, double *x, double *y,
                            int64_t corners, Box *box) {
    for (int64_t k = 0; k < corners; k++)
        x[k] = snapped(x[k], snap) - box->left, y[k] = snapped(y[k], snap) - box->top;
    start_rows(source, box);
    for (int64_t k = 0, before = corners - 1; k < corners; before = k++)
        add_side(box, x[before], y[before], x[k], y[k]);
    double covered = 0;
    for (int64_t j = 0; j < box->rows; j++) {
        double *weights = box->weights + j * (box->cols + 1), share = 0;
        const double *areas = source->areas + (box->top + j) * source->cols + box->left;
        for (int64_t i = box->first[j]; i < box->stop[j]; i++) {
            share += weights[i];
            const double weight = fabs(share) * areas[i]; /* the outline may run either way round */
            weights[i] = weight > NOISE * smaller(areas[i], whole) ? weight : 0;
            covered += weights[i];
        }
    }
    return covered;
}

static void clear_box(Box *box) {
    for (int64_t j = 0; j < box->rows; j++)
        for (int64_t i = box->first[j]; i <= box->stop[j]; i++) box->weights[j * (box->cols + 1) + i] = 0;
}

static int64_t row_start(const Source *source, const Box *box, int64_t map, int64_t j) {
    return (map * source->rows + box->top + j) * source->cols + box->left + box->first[j];
}

static void add_sums(const Source *source, const Box *box, int64_t map, double whole, Output *out) {
    double total = 0, valid = 0;
    for (int64_t j = 0; j < box->rows; j++) {
        const double *weights = box->weights + j * (box->cols + 1) + box->first[j];
        const int64_t count = box->stop[j] - box->first[j];
        load_run(source, row_start(source, box, map, j), count, box->run);
        for (int64_t i = 0; i < count; i++)
            if (weights[i] > 0 && !isnan(box->run[i])) total += weights[i] * box->run[i], valid += weights[i];
    }
    out->totals[map * out->capacity + out->count] = total / whole;
    out->shares[map * out->capacity + out->count] = valid / whole;
}

/* The entry, from `first` on, that takes a value's share; or -1 if the value needs a new one. */
static int64_t entry_for(enum Reduction how, double value, int64_t first, const Output *out) {
    if (how == EVERY_VALUE || out->count == first) return -1;
    if (how != CLASSES) return first;
    for (int64_t k = out->count - 1; k >= first && k >= out->count - RECENT_CLASSES; k--)
        if (out->totals[k] == value) return k;
    return -1;
}

/* It is false if the output is full. Meanwhile `totals` holds each entry's value. */
static bool add_votes(const Source *source, const Box *box, int64_t map, int64_t cell, double whole,
                      enum Reduction how, Output *out) {
    const int64_t first = out->count;
    for (int64_t j = 0; j < box->rows; j++) {
        const double *weights = box->weights + j * (box->cols + 1) + box->first[j];
        const int64_t start = row_start(source, box, map, j), count = box->stop[j] - box->first[j];
        load_run(source, start, count, box->run);
        for (int64_t i = 0; i < count; i++) {
            const double value = box->run[i];
            if (!(weights[i] > 0) || isnan(value)) continue;
            int64_t k = entry_for(how, value, first, out);
            const bool is_new = k < 0;
            if (is_new) {
                if (out->count == out->capacity) return false;
                k = out->count++;
                out->cells[k] = cell, out->shares[k] = 0;
            }
            if (is_new || (how == LEAST && value < out->totals[k]) || (how == GREATEST && value > out->totals[k]))
                out->indices[k] = start + i, out->totals[k] = value;
            out->shares[k] += weights[i];
        }
    }
    for (int64_t k = first; k < out->count; k++) out->shares[k] /= whole;
    return true;
}

static enum Status scan_cells(const Source *source, const Target *target, enum Reduction how,
                              double *x, double *y, Box *box, Output *out) {
    for (int64_t row = 0, cell = 0; row < target->rows; row++) {
        for (int64_t col = 0; col < target->cols; col++, cell++) {
            const double whole = target->areas[cell];
            const int64_t corners = gather_outline(target, row, col, x, y);
            if (!(whole > 0) || !find_box(source, x, y, corners, box)) continue;
            const double covered = weigh_outline(source, target->snap, whole, x, y, corners, box);
            out->covered += covered;
            if (covered > 0 && how == SUMS) {
                if (out->count == out->capacity) return OUTPUT_FULL;
                for (int64_t map = 0; map < source->maps; map++) add_sums(source, box, map, whole, out);
                out->cells[out->count++] = cell;
            } else if (covered > 0) {
                for (int64_t map = 0; map < source->maps; map++)
                    if (!add_votes(source, box, map, cell, whole, how, out)) return OUTPUT_FULL;
            }
            clear_box(box);
        }
    }
    return DONE;
}

static bool is_count(int64_t count) { return count >= 1 && count <= LONGEST; }

/* Whether `length` is `a` times `b`, where neither is zero. Dividing cannot overflow. */
static bool is_product(int64_t length, int64_t a, int64_t b) { return length % a == 0 && length / a == b; }

static bool are_sound(const Source *source, const Target *target, int64_t how, const Output *out) {
    if (!source || !target || !out || !source->values || !source->areas) return false;
    if (!target->across || !target->down || !target->areas) return false;
    if (!out->cells || !out->indices || !out->totals || !out->shares || out->capacity < 0) return false;
    if (how < 0 || how >= REDUCTION_COUNT || source->type < 0 || source->type >= TYPE_COUNT) return false;
    if (!is_count(source->maps) || !is_count(source->rows) || !is_count(source->cols)) return false;
    if (!is_count(target->rows) || !is_count(target->cols)) return false;
    if (!is_count(target->across_parts) || !is_count(target->down_parts)) return false;
    const int64_t cells = source->rows * source->cols;
    return source->area_count == cells && target->area_count == target->rows * target->cols &&
           is_product(source->value_bytes, cells, source->maps * TYPE_BYTES[source->type]) &&
           is_product(target->across_count, 2 * (target->rows + 1), target->cols * target->across_parts + 1) &&
           is_product(target->down_count, 2 * (target->cols + 1), target->rows * target->down_parts + 1) &&
           target->snap >= 0 && target->snap < 0.5;
}

EXPORT int64_t gridatlas_kernel_version(void) { return VERSION; }

/* Reduce the source's values under each cell of the target. It returns a `Status`. */
EXPORT int64_t gridatlas_scan(const Source *source, const Target *target, int64_t how, Output *out) {
    if (!are_sound(source, target, how, out)) return BAD_ARGUMENTS;
    const size_t rows = (size_t)source->rows, cols = (size_t)source->cols;
    const size_t corners = 2 * (size_t)(target->across_parts + target->down_parts);
    double *weights = calloc(rows * (cols + 1), sizeof *weights);
    double *numbers = malloc((2 * corners + 2 * rows + cols) * sizeof *numbers);
    int64_t *columns = malloc(2 * rows * sizeof *columns);
    enum Status status = NO_MEMORY;
    out->count = 0, out->covered = 0;
    if (weights && numbers && columns) {
        double *x = numbers, *y = x + corners, *slopes = y + corners;
        Box box = {.weights = weights, .first = columns, .stop = columns + rows,
                   .slope_x = slopes, .slope_y = slopes + rows, .run = slopes + 2 * rows};
        status = scan_cells(source, target, (enum Reduction)how, x, y, &box, out);
    }
    free(weights), free(numbers), free(columns);
    return status;
}
