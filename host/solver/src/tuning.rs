//! The constants of the search, in one place, so that each mechanism can be switched off and measured.

macro_rules! tuning {
    ($($(#[doc = $doc:literal])* $name:ident: $value:expr,)*) => {
        /// None of these depends on the game. A switch is 1 or 0.
        #[derive(Clone, Debug)]
        pub(crate) struct Tuning {
            $($(#[doc = $doc])* pub(crate) $name: f64,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { $($name: $value,)* }
            }
        }

        impl Tuning {
            pub(crate) fn constant(&mut self, name: &str) -> Option<&mut f64> {
                match name {
                    $(stringify!($name) => Some(&mut self.$name),)*
                    _ => None,
                }
            }
        }
    };
}

tuning! {
    attempts: 99.0,
    held_start: 100.0,
    most_gap: 3.0,
    bound_push: 1e-2,
    linear_above: 1e-2,
    linear_feedback: 0.0,
    adjoint: 1.0,
    gauss_newton_start: 1.0,
    most_amplification: 100.0,
    in_pass: 1.0,
    most_mismatch: 0.3,
    bold_mismatch: 0.05,
    first_shift: 1.0,
    cold_shift: 4.0,
    least_raised_shift: 0.04,
    shift_raise: 4.0,
    shift_relax: 0.4,
    fast_relax: 0.1,
    negligible_shift: 0.01,
    most_shift_for_steps: 10.0,
    least_fraction: 1.1,
    blocked_fraction: 0.1,
    hindered_fraction: 0.3,
    bend_cut: 0.25,
    bend_recovery: 3.0,
    fades_dynamics: 1.0,
    half_constraint_curvature: 0.01,
    most_shift_for_cuts: 1.0,
    most_violation: 1e9,
    similar_costs: 1e4,
    cost_allowance: 1e-2,
    stiffest: 1e11,
    most_growth: 5.0,
    bend_from: 0.0,
    stiffest_in_feedback: 1e8,
    barrier_per_decrement: 0.1,
    positive_pivots: 1.0,
    most_defect: 1e9,
    fraction_to_boundary: 0.995,
    dual_lead: 10.0,
    slack_lift: 0.5,
    least_centrality: 0.5,
    slack_margin: 0.03,
    first_barrier: 2e-3,
    barrier_per_energy: 0.03,
    deepest_cut: 0.01,
    feedback_cut: 0.2,
    settled_residual: 1e-3,
    stale: 2.0,
    least_ageing: 0.2,
    patience: 14.0,
    acceleration: 1.0,
    restorations: 2.0,
    escapes: 6.0,
    early_escape: 1e-3,
    exact_newton: 1.0,
    homotopy: 1.0,
    border: 1e-3,
    linear_steps: 0.0,
    homotopy_barrier: 1.0,
}
