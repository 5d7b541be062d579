/* An inverse ARMA filter whose delays are lattice sections, with a row in each lane. Part of
 * loops.c. */

#define LATTICE_BLOCK 64

INLINE void lattice_lanes(const lsm_lattice *f, const int order, ptrdiff_t first, int count)
{
    vec forward[LSM_ARMA_ORDER + 1], backward[LSM_ARMA_ORDER];
    vec both[LSM_ARMA_ORDER], ma[LSM_ARMA_ORDER];
    double *rows[WIDTH], out[LATTICE_BLOCK][WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) {
        const ptrdiff_t row = first + (lane < count ? lane : 0);
        rows[lane] = f->rows + (row < order ? row : row + order) * f->stride;
    }
    forward[order] = vset(0.0);
    for (int i = 0; i < order; i++) {
        for (int lane = 0; lane < WIDTH; lane++) out[0][lane] = first + lane == i;
        forward[i] = backward[i] = vload(out[0]);
        both[i] = vset(f->ar[i] + f->ma[i]);
        ma[i] = vset(f->ma[i]);
    }
    for (ptrdiff_t start = 0; start < f->n; start += LATTICE_BLOCK) {
        const int size = f->n - start < LATTICE_BLOCK ? (int)(f->n - start) : LATTICE_BLOCK;
        for (int t = 0; t < size; t++) {
            const vec x = vfrom_each((const double *const *)rows, start + t), state = forward[0];
            const vec partial = vset(f->partial[start + t + 1]);
            for (int i = 0; i < order; i++) {
                const vec in = vmulsub(ma[i], state, vmulsub(both[i], x, forward[i + 1]));
                forward[i] = vmulsub(partial, backward[i], in);
                backward[i] = vmulsub(partial, in, backward[i]);
            }
            vstore(out[t], vmul(vadd(x, state), vset(f->weight[start + t])));
        }
        for (int lane = 0; lane < count; lane++)
            for (int t = 0; t < size; t++) rows[lane][start + t] = out[t][lane];
    }
}

static void lattice_filter(const lsm_lattice *f, ptrdiff_t count)
{
    for (ptrdiff_t first = 0; first < count; first += WIDTH) {
        const int lanes = count - first < WIDTH ? (int)(count - first) : WIDTH;
        /* With a constant order the states stay in registers. */
        if (f->order == 1) lattice_lanes(f, 1, first, lanes);
        else if (f->order == 2) lattice_lanes(f, 2, first, lanes);
        else lattice_lanes(f, f->order, first, lanes);
    }
}
