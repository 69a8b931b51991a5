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
    /// Only so many rows of the schedule are used.
    attempts: 99.0,
    /// The search starts from x0 held if a rollout's costs are this many times larger.
    held_start: 100.0,
    /// How far inside its bounds a guess is moved, relative to their size.
    bound_push: 1e-2,
    /// Switch: whether Newton's method moves the states linearly while there are defects.
    linear_steps: 1.0,

    /// The largest mismatch of a step. Bolder ones land at equilibria far from the guess.
    most_mismatch: 0.3,
    /// The same for a first step without a shift, and for one with a pivot that is not positive.
    bold_mismatch: 0.05,
    /// In feedback, a step of which the slacks allow less than this is proposed again under a larger shift.
    blocked_fraction: 0.1,
    /// One of which they allow less than this says nothing in favour of a smaller shift.
    hindered_fraction: 0.3,
    /// From this shift on, a step is halved instead.
    most_shift_for_steps: 10.0,
    /// Switch: whether an open-loop pass must have positive pivots.
    positive_pivots: 1.0,
    /// Switch: Anderson acceleration of the feedback iteration.
    acceleration: 1.0,

    /// The shift after a failed first try, and the first under constraints. It keeps the players on the
    /// sides of each other on which the guess put them.
    first_shift: 4.0,
    /// The least shift after a step that was too long.
    least_raised_shift: 0.04,
    /// The factor on the shift after a refusal.
    shift_raise: 4.0,
    /// That after a step.
    shift_relax: 0.4,
    /// That after a step that was well predicted, and followed no refusal.
    fast_relax: 0.1,
    /// Below this shift, the pass is tried without one.
    negligible_shift: 0.01,
    /// The factor on the weight of the dynamics' curvature after a shifted pass without a minimum.
    curvature_cut: 0.25,
    /// That after a step, up to a weight of 1.
    curvature_recovery: 3.0,
    /// The constraints' curvature counts by `half / (half + shift)`. That of keeping apart is
    /// negative, and builds up over the stages faster than a shift can cancel it.
    half_constraint_curvature: 0.01,

    /// The most of a slack or a multiplier that a step may use up.
    fraction_to_boundary: 0.995,
    /// Multipliers take `min(dual_lead · α, 1)` of their step when the trajectory takes `α`: a
    /// constraint that blocks a step must push back harder at the next.
    dual_lead: 10.0,
    /// A violated constraint keeps a slack of this fraction of its violation, lest the slack collapse
    /// before the constraint holds.
    slack_lift: 0.5,
    /// A multiplier is at least this fraction of its value on the central path.
    least_centrality: 0.5,
    /// A factor on the greatest stiffness of an inequality.
    stiffness_cap: 1.0,
    /// The least first slack, in units of the distance over which the barrier matches the costs.
    slack_margin: 0.03,

    /// The first barrier parameter `τ`, as a fraction of the cost scale. Under a lower one the first steps
    /// crawl along the constraints.
    first_barrier: 1e-2,
    /// That with equalities, and in feedback. There it also moves the gains, and a higher one pushes the
    /// players so far from their constraints that they end up on another side of each other.
    low_first_barrier: 1e-3,
    /// After a step, `τ / cost scale <= barrier_per_energy · δuᵀ M δu`, with `M` the scaling's metric.
    barrier_per_energy: 0.03,
    /// Also `τ / cost scale <= barrier_per_decrement · sᵀ F s`, the Newton decrement. Both forms are means
    /// over stages and controls, relative to the cost scale of the player for whom they are largest.
    barrier_per_decrement: 0.1,
    /// But the new `τ` is at least `deepest_cut` times the old.
    deepest_cut: 0.01,
    /// It does not fall under a larger shift than this.
    most_shift_for_cuts: 1.0,
    /// In feedback the new `τ` is `feedback_cut` times the old, once the iteration has settled.
    feedback_cut: 0.2,
    /// It has not while its step is longer than this.
    settled_residual: 1e-3,
    /// Nor while that changes a slack by more than this fraction. Such a step is short only because the
    /// gains have yet to follow, and is not accelerated either.
    settled_slacks: 0.5,
    /// In feedback, equalities are met exactly below this fraction of the cost scale. At 0, never.
    border: 1e-3,

    /// The constraints have jammed a search if the slacks allow less than `blocked_fraction` of a step,
    /// while a broken one has this many times its natural multiplier.
    most_strain: 1e3,
    /// They are then soft, at this many times that multiplier.
    elastic_price: 1e4,
    /// The factor on that price for each further try.
    price_raise: 1e3,

    /// Switch: whether a lone player's search begins with a descent.
    descent: 1.0,
    /// That ends after so many steps which neither halve the violation, nor gain what the barrier is worth.
    descent_patience: 40.0,
    /// How many times stiffer than the costs its equalities are.
    descent_penalty: 1e6,
    /// It drops its multipliers when a step changes an equality's by this many times its natural size: the
    /// linearised equalities then have no solution, and the multipliers only measure the penalty.
    unmet_equality: 1e4,
    /// Its first `τ`, and that of a step which the slacks hinder, move towards this multiple of the stake.
    barrier_per_stake: 3.0,
    /// After a whole step, `τ` is this multiple of that step's stake.
    barrier_after_stake: 0.1,
    /// The most times that it begins again where it has jammed.
    recentrings: 3.0,
    /// The factor on `τ` when it does.
    recentring_raise: 100.0,

    /// The scaling is calibrated again once the controls have moved by this many times their size.
    stale: 2.0,
    /// An attempt ends after this many steps that go nowhere.
    patience: 14.0,
    /// The same for the feedback iteration under a barrier, which rarely recovers.
    feedback_patience: 6.0,
    /// The most first barrier parameters that it passes over, because it does not settle there.
    skips: 2.0,
    /// Switch: whether an attempt may steady an unstable guess under other discounts.
    discount_homotopy: 1.0,
    /// The most times that an attempt makes its constraints soft.
    restorations: 2.0,
    /// The most stationary points to leave in one attempt.
    escapes: 3.0,
    /// Switch: ordinary feedback passes from the open-loop equilibrium.
    from_open_loop: 1.0,
    /// Switch: exact Newton at all.
    exact_newton: 1.0,
    /// Switch: its homotopy from open loop.
    homotopy: 1.0,
}
