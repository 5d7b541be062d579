/* Lepski's test of nested intervals. Part of loops.c. */

static void widen_intervals(lsm_intervals *v, int width, int n, double noisiest)
{
    for (int i = 0; i < n; i += WIDTH) {
        const vec value = vadd(vload(v->value + i), vload(v->piece_value + i + width - 1));
        const vec variance = vadd(vload(v->variance + i), vload(v->piece_variance + i + width - 1));
        const vec inverse = vdiv(vset(1.0), vsub(vload(v->place + i + width), vload(v->place + i)));
        const vec mean = vmul(value, inverse), unused = vload(v->unused + i);
        const vec error = vmul(vsqrt(vmul(variance, vload(v->shrinkage + i))), inverse);
        const vec margin = vadd(vmul(vload(v->threshold + i), error), unused);
        const vec low = vsub(mean, margin), high = vadd(mean, margin);
        /* Entry i + 1 is still that of the last round, as the loop runs upward. */
        const vec floor = vmax(vmax(vload(v->floor + i), vload(v->floor + i + 1)), low);
        const vec ceiling = vmin(vmin(vload(v->ceiling + i), vload(v->ceiling + i + 1)), high);
        const vec least = vmin(vmin(vload(v->least + i), vload(v->least + i + 1)),
                               vadd(vadd(error, unused), vload(v->aside + i)));
        vstore(v->value + i, value);
        vstore(v->variance + i, variance);
        vstore(v->floor + i, floor);
        vstore(v->ceiling + i, ceiling);
        vstore(v->least + i, least);
        vstore(v->room + i, vmin(vmin(vsub(high, floor), vsub(ceiling, low)),
                                 vsub(vmul(vset(noisiest), least), error)));
    }
}
