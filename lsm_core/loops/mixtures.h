/* A mixture of normal laws. Part of loops.c. */

#define NORMAL_PEAK 0.3989422804014327

static void mixture_at(const lsm_mixture *law, const double *tail, double x, double *out)
{
    vec below = vset(0.0), slope = below, bend = below;
    for (ptrdiff_t k = 0; k < law->count; k += WIDTH) {
        const vec sharpness = vload(law->sharpness + k), weight = vload(law->weight + k);
        const vec z = vmul(vsub(vset(x), vload(law->centre + k)), sharpness);
        const vec bell = vmul(weight, vexp(vmax(vset(-200.0), vmul(vmul(z, z), vset(-0.5)))));
        const vec size = vmin(vset(LSM_TAIL_REACH), vmax(z, vsub(vset(0.0), z)));
        const vec t = vdiv(vset(LSM_TAIL_SCALE), vadd(size, vset(LSM_TAIL_SCALE)));
        vec ratio = vset(tail[0]);
        for (int j = 1; j < LSM_TAIL_TERMS; j++) ratio = vmuladd(ratio, t, vset(tail[j]));
        /* 1 if z is positive, and otherwise 0. */
        const vec is_above = vmin(vset(1.0), vmax(vset(0.0), vmul(z, vset(1e300))));
        const vec beyond = vmul(bell, ratio), height = vmul(bell, sharpness);
        below = vadd(below, vmuladd(is_above, vmulsub(vset(2.0), beyond, weight), beyond));
        slope = vadd(slope, height);
        bend = vmulsub(height, vmul(z, sharpness), bend);
    }
    out[0] = vsum(below);
    out[1] = NORMAL_PEAK * vsum(slope);
    out[2] = NORMAL_PEAK * vsum(bend);
}

static void mixture_density(const lsm_mixture *law, double start, double step, ptrdiff_t n,
                            double *out)
{
    for (ptrdiff_t k = 0; k < law->count; k++) {
        const double dz = step * law->sharpness[k], place = (law->centre[k] - start) / step;
        const double first = place - LSM_DENSITY_REACH / dz, last = place + LSM_DENSITY_REACH / dz;
        if (!(law->weight[k] > LSM_DENSITY_LEAST && first < (double)n && last >= 0)) continue;
        const ptrdiff_t stop = last < (double)n ? (ptrdiff_t)last + 1 : n;
        ptrdiff_t i = first > 0 ? (ptrdiff_t)first / WIDTH * WIDTH : 0;
        const vec height = vset(NORMAL_PEAK * law->weight[k] * law->sharpness[k]);
        const vec stride = vset(WIDTH * dz);
        vec z = vmul(vadd(lane_numbers(), vset((double)i - place)), vset(dz));
        if (dz > 1) { /* so narrow a bell would vanish where the products below start */
            for (; i < stop; i += WIDTH, z = vadd(z, stride)) {
                const vec bell = vexp(vmax(vset(-200.0), vmul(vmul(z, z), vset(-0.5))));
                vstore(out + i, vmuladd(height, bell, vload(out + i)));
            }
            continue;
        }
        vec value = vmul(height, vexp(vmul(vmul(z, z), vset(-0.5))));
        vec ratio = vexp(vmul(stride, vmulless(stride, vset(-0.5), z)));
        const vec decay = vexp(vmulsub(stride, stride, vset(0.0)));
        for (; i < stop; i += WIDTH) {
            vstore(out + i, vadd(value, vload(out + i)));
            value = vmul(value, ratio);
            ratio = vmul(ratio, decay);
        }
    }
}
