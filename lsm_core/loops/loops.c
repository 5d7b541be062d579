/* Compiled once per instruction set; loops.h says what each function computes. */
#include "loops.h"
#include "vector.h"

/* Independent chains of operations, enough to hide the latency of one. */
#define CHAINS 4

#include "arma_scores.h"
#include "arrays.h"
#include "butterflies.h"
#include "convolution.h"
#include "differences.h"
#include "dots.h"
#include "elementary.h"
#include "energies.h"
#include "evidence.h"
#include "filters.h"
#include "homogeneity.h"
#include "kalman.h"
#include "lattice.h"
#include "level_laws.h"
#include "medians.h"
#include "mixtures.h"
#include "pairs.h"
#include "products.h"
#include "rows.h"
#include "tilts.h"
#include "variograms.h"
#include "windows.h"

#define PASTE(a, b) a##b
#define TABLE(variant) PASTE(lsm_loops_, variant)
#define QUOTE(a) #a
#define NAME(variant) QUOTE(variant)

const lsm_loops TABLE(LSM_VARIANT) = {
    NAME(LSM_VARIANT), extremes, rescale, take_in, prefetch, deinterleave, convolve, split,
    split_energy, widen_each, lay_abreast, split_abreast, weighted_energy, energy_moments,
    window_residuals, product_powers, node_moments, add_two, pair_form, lag_sums, slide_window,
    tilted_sums, dots, widen_intervals, fit_models, arma_scores, long_convolution,
    lattice_filter,
    dot, add_products, exps, logs, mixture_at, mixture_density, fourier_pass, turn_each,
    medians_around, take_off_line, whiten_steps, less_products, piecewise, level_laws,
    level_misfit, lagged_squares, kalman_steps,
};
