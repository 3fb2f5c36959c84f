"""The cases that judge an estimator once its design is fixed. Do not read this before then.

They are two whole forms on every family, and the other forms on models that no open case uses.
"""

from pspin.sampler import random_model
from tests.faults.yardstick import forms, held_out_forms, targets
from tests.faults.yardstick.case import cases_of

QUARTIC_COPIES = targets.Copies("copies", 500, lambda: random_model(10, {2: 0.35, 3: 0.2, 4: 0.15}, -0.1, rng=5))
COLD_CHAIN = targets.chain(600, beta=1.8, seed=3)
CUBE = targets.ferromagnet(6, 6, 6, beta=0.33)  # the critical beta of a cubic lattice is 0.22
FAINT_SK = targets.hot_dense(100, sweeps=4, sk_beta=0.1, disorder_seed=4)
OTHER_SK = targets.hot_dense(400, sweeps=7, sk_beta=0.3, disorder_seed=7)

TABLE = {
    "a cut tail": [
        (targets.COPIES_64, held_out_forms.no_high_energies, 0.9),
        (targets.COPIES_256, held_out_forms.no_rare_states_of_a_copy, 0.3),
        (targets.COPIES_1000, held_out_forms.no_low_energies, 0.03),
        (targets.CHAIN_64, held_out_forms.neither_tail, 0.1),
        (targets.CHAIN_256, held_out_forms.no_low_energies, 0.6),
        (targets.CHAIN_1000, held_out_forms.no_high_energies, 0.3),
        (targets.LATTICE_64, held_out_forms.no_high_energies, 0.3),
        (targets.LATTICE_256, held_out_forms.neither_tail, 0.6),
        (targets.LATTICE_1024, held_out_forms.no_low_energies, 0.1),
        (targets.CUBIC_64, held_out_forms.no_low_energies, 0.1),
        (targets.SK_72, held_out_forms.no_low_energies, 0.9),
        (targets.SK_256, held_out_forms.no_high_energies, 0.03),
    ],
    "a chain stopped early": [
        (targets.COLD_72, held_out_forms.few_updates_from_all_up, 0.6),
        (targets.COPIES_256, held_out_forms.few_updates_from_coins, 0.03),
        (targets.COPIES_1000, held_out_forms.few_updates_from_all_up, 0.3),
        (targets.CHAIN_64, held_out_forms.annealing_cut_short, 0.1),
        (targets.CHAIN_256, held_out_forms.annealing_cut_short, 0.9),
        (targets.CHAIN_1000, held_out_forms.annealing_cut_short, 0.03),
        (targets.LATTICE_64, held_out_forms.one_sweep_from_all_up, 0.6),
        (targets.LATTICE_256, held_out_forms.annealing_cut_short, 0.1),
        (targets.LATTICE_1024, held_out_forms.annealing_cut_short, 0.3),
        (targets.SK_72, held_out_forms.one_sweep_from_all_up, 0.9),
        (FAINT_SK, held_out_forms.one_sweep_from_all_up, 0.3),
        (targets.SK_256, held_out_forms.one_sweep_from_all_up, 0.9),
    ],
    "a tilt": [(CUBE, forms.too_hot, 0.1), (FAINT_SK, forms.stray_field, 0.03)],
    "a bad component": [(QUARTIC_COPIES, forms.some_much_hotter, 0.1), (COLD_CHAIN, forms.some_frozen, 0.03)],
    "a mixture of temperatures": [(COLD_CHAIN, forms.two_temperatures, 0.3), (OTHER_SK, forms.jitter, 0.1)],
    "a condition": [(CUBE, forms.narrow_magnetization, 0.6), (OTHER_SK, forms.missing_pattern, 0.3)],
    "wrong weights of modes": [
        (CUBE, forms.leaning_to_ground_state, 0.3),
        (COLD_CHAIN, forms.leaning_to_ground_state, 0.1),
    ],
    "many small errors": [(QUARTIC_COPIES, forms.rounded_couplings, 0.6), (OTHER_SK, forms.noisy_couplings, 0.1)],
}
HELD_OUT = cases_of(TABLE, held_out=True)
