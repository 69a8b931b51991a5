use stagewise::{Constraint, Description, Entry, Game, GameError, Output, Player, Stages};

use super::{Findings, Source, functions};

/// A function of a state and a control, with its derivatives by x, u, xx, xu and uu.
type Jet = fn(usize, f64, f64) -> [f64; 6];

/// x' = x + u, where `jet` is the cost or a constraint of stages 2 and 3.
struct Toy {
    description: Description,
    jet: Jet,
    output: Output,
}

fn entries(output: Output) -> [Entry; 5] {
    let [x, u] = [0, 1].map(|variable| Entry::gradient(output, variable));
    let [xx, xu, uu] = [(0, 0), (0, 1), (1, 1)].map(|(a, b)| Entry::hessian(output, a, b));
    [x, u, xx, xu, uu]
}

fn toy(output: Output, jet: Jet) -> Toy {
    let mut description = Description::default();
    description.horizon = 5;
    description.states = vec!["x".into()];
    description.players = vec![Player::new("one", ["u"])];
    description.constraints = vec![Constraint::new("limit", 2..=3)];
    description.stage_pattern.varying = entries(output).into();
    description.stage_pattern.constant =
        [0, 1].map(|variable| (Entry::gradient(Output::State(0), variable), 1.0)).into();
    Toy { description, jet, output }
}

impl Game for Toy {
    fn description(&self) -> &Description {
        &self.description
    }

    fn step(&mut self, _: usize, x: &[f64], u: &[f64], next: &mut [f64]) -> Result<(), GameError> {
        next[0] = x[0] + u[0];
        Ok(())
    }

    fn evaluate(&mut self, at: Stages, costs: &mut [f64], g: &mut [f64]) -> Result<(), GameError> {
        costs.fill(0.0);
        g.fill(0.0);
        let values = if self.output == COST { costs } else { g };
        for (row, (x, u)) in at.states.iter().zip(at.controls).enumerate() {
            values[row] = (self.jet)(at.first + row, *x, *u)[0];
        }
        Ok(())
    }

    fn derivatives(&mut self, at: Stages, values: &mut [f64]) -> Result<(), GameError> {
        let width = self.description.stage_pattern.varying.len();
        for (row, (x, u)) in at.states.iter().zip(at.controls).enumerate() {
            let jet = (self.jet)(at.first + row, *x, *u);
            values[row * width..][..width].copy_from_slice(&jet[1..=width]);
        }
        Ok(())
    }
}

const COST: Output = Output::Cost(0);

fn check(mut game: Toy, start: f64, control: f64) -> Findings {
    functions(&mut game, 2, &[start], &[control; 5], None).unwrap()
}

fn smooth(_: usize, x: f64, u: f64) -> [f64; 6] {
    let (sin, cos, exp) = (x.sin(), x.cos(), u.exp());
    [sin * exp, cos * exp, sin * exp, -sin * exp, cos * exp, sin * exp]
}

fn with(mut jet: [f64; 6], place: usize, change: impl Fn(f64) -> f64) -> [f64; 6] {
    jet[place] = change(jet[place]);
    jet
}

#[track_caller]
fn assert_only(findings: &Findings, entry: Entry, source: Source) {
    let found: Vec<_> = findings.mismatches.iter().map(|m| (m.entry, m.source)).collect();
    assert_eq!(found, [(entry, source)]);
}

#[test]
fn right_derivatives_raise_no_alarm() {
    let cases: [(&str, Jet, f64, f64); 10] = [
        (
            "saturated",
            |_, _, u| {
                let t = u.recip().tanh();
                let slope = (t * t - 1.0) / (u * u);
                [t, 0.0, slope, 0.0, 0.0, 2.0 * slope * (t / (u * u) - 1.0 / u)]
            },
            0.0,
            0.1,
        ),
        ("smooth", smooth, 0.3, 0.1),
        ("huge", |k, x, u| smooth(k, x, u).map(|v| 1e12 * v), 0.3, 0.1),
        ("tiny", |k, x, u| smooth(k, x, u).map(|v| 1e-12 * v), 0.3, 0.1),
        ("offset", |k, x, u| with(smooth(k, x, u), 0, |v| v + 1e9), 0.3, 0.1),
        ("far away", smooth, 1e6, 0.1),
        ("on a kink", |_, _, u| [u.abs(), 0.0, u.signum(), 0.0, 0.0, 0.0], 0.0, 0.0),
        (
            "on a cone's tip",
            |_, x, u| {
                let r = x.hypot(u);
                [r, x / r, u / r, u * u / r.powi(3), -x * u / r.powi(3), x * x / r.powi(3)]
            },
            0.0,
            0.0,
        ),
        ("by an edge", |_, _, u| [u.ln(), 0.0, 1.0 / u, 0.0, 0.0, -1.0 / (u * u)], 1.0, 1e-9),
        (
            "on an edge",
            |_, _, u| [u.powf(1.5), 0.0, 1.5 * u.sqrt(), 0.0, 0.0, 0.75 / u.sqrt()],
            1.0,
            0.0,
        ),
    ];
    for (name, jet, start, control) in cases {
        let findings = check(toy(COST, jet), start, control);
        let is_thorough = findings.compared > 4 * findings.undecided;
        assert!(findings.is_clean() && is_thorough, "{name}: {findings:?}");
    }
}

#[test]
fn a_small_slip_is_found_at_any_scale_and_blamed_on_its_own_entry() {
    let [_, by_u, _, by_both, _] = entries(COST);
    let gradient: Jet = |k, x, u| with(smooth(k, x, u), 2, |v| 1.001 * v).map(|v| 1e-12 * v);
    assert_only(&check(toy(COST, gradient), 0.3, 0.1), by_u, Source::Varying);
    let hessian: Jet = |k, x, u| with(smooth(k, x, u), 4, |v| 1.001 * v).map(|v| 1e12 * v);
    assert_only(&check(toy(COST, hessian), 0.3, 0.1), by_both, Source::Varying);
}

#[test]
fn a_slip_is_found_at_a_single_stage_and_where_the_guess_hides_it() {
    let jet: Jet = |k, _, u| [u * u, 0.0, if k == 3 { -2.0 * u } else { 2.0 * u }, 0.0, 0.0, 2.0];
    let findings = check(toy(COST, jet), 0.0, 0.0);
    assert_only(&findings, entries(COST)[1], Source::Varying);
    assert_eq!(findings.mismatches[0].stage, 3);
}

#[test]
fn missing_constant_and_invented_entries_are_found() {
    let mut game = toy(COST, smooth);
    let dropped = game.description.stage_pattern.varying.pop().unwrap();
    assert_only(&check(game, 0.3, 0.1), dropped, Source::Missing);

    let mut game = toy(COST, smooth);
    game.description.stage_pattern.constant[1].1 = 0.5;
    assert_only(&check(game, 0.3, 0.1), Entry::gradient(Output::State(0), 1), Source::Constant);

    let mut game = toy(COST, smooth);
    let invented = Entry::hessian(Output::State(0), 0, 1);
    game.description.stage_pattern.constant.push((invented, 0.5));
    assert_only(&check(game, 0.3, 0.1), invented, Source::Constant);
}

#[test]
fn a_constraint_is_checked_at_its_own_stages_only() {
    let limit = Output::Constraint(0);
    let idle: Jet = |k, x, u| if (2..=3).contains(&k) { smooth(k, x, u) } else { [f64::NAN; 6] };
    let findings = check(toy(limit, idle), 0.3, 0.1);
    assert!(findings.mismatches.is_empty() && findings.undefined.is_none(), "{findings:?}");
    let wrong: Jet = |k, x, u| with(smooth(k, x, u), 1, |v| -v);
    assert_only(&check(toy(limit, wrong), 0.3, 0.1), entries(limit)[0], Source::Varying);
}

#[test]
fn a_game_with_a_memory_is_not_repeatable() {
    thread_local!(static CALLS: std::cell::Cell<f64> = const { std::cell::Cell::new(0.0) });
    let drifting: Jet = |k, x, u| {
        CALLS.set(CALLS.get() + 1e-15);
        with(smooth(k, x, u), 0, |v| v + CALLS.get())
    };
    let message = check(toy(COST, drifting), 0.3, 0.1).unrepeatable.unwrap();
    assert!(message.contains("at stage 0, the cost of player one was"), "{message}");
}

#[test]
fn a_guess_outside_the_domain_is_named() {
    let jet: Jet = |_, x, _| [x.ln(), 1.0 / x, 0.0, -1.0 / (x * x), 0.0, 0.0];
    let message = check(toy(COST, jet), 1.0, -0.4).undefined.unwrap();
    assert!(message.contains("the cost of player one is not finite at stage 3"), "{message}");
}
