//! What became of a row's cases.

use std::collections::BTreeMap;

use serde_json::Value;
use stagewise_tests::bench::{number, percentile};
use stagewise_tests::numbers;

/// How far each control may be from the closed form's, relative to itself.
const AGREEMENT: f64 = 1e-6;
/// The solver's tolerance is of a control's largest value, and promises that much down to this fraction.
const SMALL_CONTROL: f64 = 1e-2;
/// The highest barrier level that counts as low.
const LOW_BARRIER: f64 = 1e-3;
const NEGLIGIBLE_BARRIER: f64 = 1e-7;

#[derive(Default)]
pub struct Tally {
    cases: usize,
    /// The steps of each verified case.
    steps: Vec<f64>,
    from_disturbed_guess: usize,
    pub falsely_converged: usize,
    /// How many are local equilibria at which a player has a better response a finite distance away.
    beaten_from_afar: usize,
    /// How many ended in each other status.
    failures: BTreeMap<String, usize>,
    is_constrained: bool,
    /// The barrier level of each verified case.
    barriers: Vec<f64>,
    /// How many of those are strictly feasible at a low one.
    strict_and_low: usize,
    /// The lines of the cases that fell short in any way.
    pub failed_cases: Vec<Value>,
}

impl Tally {
    pub const VERDICT_LEGEND: &str = "\
        A case counts if it converges with the default settings, passes `host verify`, and in the \
        fish war matches the closed form to 1e-6. A `converged` that fails either check is false, \
        unless `verify` certifies the point too, and finds a better response only further away. \
        An error only in catches below 1% of the largest is a failure, `inexact`. \
        The disturbed guesses and the steps are those of the cases that count.";
    pub const VERDICT_HEADINGS: [&str; 6] = [
        "Converged and verified",
        "False `converged`",
        "Better response further away",
        "From a disturbed guess",
        "Median steps",
        "Failures",
    ];
    pub const BARRIER_LEGEND: &str = "The barrier levels of the constrained cases that count.";
    pub const BARRIER_HEADINGS: [&str; 4] =
        ["Strictly feasible at 1e-3 or less", "At 1e-7 or less", "Median barrier", "Worst barrier"];

    /// Counts one line of a batch, and says how it falls short if it does.
    pub fn count(&mut self, result: &Value, exact: Option<Vec<f64>>) -> Result<(), String> {
        self.cases += 1;
        self.is_constrained |= result.get("barrier").is_some();
        let status = result["status"].as_str().unwrap_or("error");
        if status != "converged" {
            *self.failures.entry(status.into()).or_default() += 1;
            return Err(result["error"].as_str().unwrap_or(status).into());
        }
        if is_beaten_from_afar(&result["verification"]) {
            self.beaten_from_afar += 1;
            return Err("a player has a better response further away".into());
        }
        let found = numbers(&result["controls"]);
        if let Some(objection) = objection(result, &found, exact.as_deref()) {
            self.falsely_converged += 1;
            return Err(format!("falsely converged, {objection}"));
        }
        if let Some(gap) = exact.and_then(|exact| gap(&found, &exact, 0.0)) {
            *self.failures.entry("inexact".into()).or_default() += 1;
            return Err(format!("a small control is {gap:.1e} from the closed form"));
        }
        self.steps.push(number(&result["iterations"]));
        self.from_disturbed_guess += usize::from(result["restarts"] != 0);
        result["constraints"].as_array().map_or(Ok(()), |constraints| {
            let worst = constraints.iter().flat_map(|constraint| numbers(&constraint["values"]));
            self.count_barrier(number(&result["barrier"]), worst.fold(f64::MIN, f64::max))
        })
    }

    fn count_barrier(&mut self, barrier: f64, worst_value: f64) -> Result<(), String> {
        self.barriers.push(barrier);
        if worst_value >= 0.0 {
            return Err(format!("a constraint's value is {worst_value:.1e}"));
        }
        if barrier > LOW_BARRIER {
            return Err(format!("the barrier level is {barrier:.1e}"));
        }
        self.strict_and_low += 1;
        Ok(())
    }

    pub fn verdict_cells(&self) -> [String; 6] {
        let failures = self.failures.iter().map(|(status, count)| format!("{status} {count}"));
        [
            format!("{} of {}", self.steps.len(), self.cases),
            self.falsely_converged.to_string(),
            self.beaten_from_afar.to_string(),
            self.from_disturbed_guess.to_string(),
            quantile(&self.steps, 0.5).map(|steps| steps.to_string()).unwrap_or_default(),
            failures.collect::<Vec<_>>().join(", "),
        ]
    }

    pub fn barrier_cells(&self) -> Option<[String; 4]> {
        let level = |share| {
            quantile(&self.barriers, share).map(|level| format!("{level:.1e}")).unwrap_or_default()
        };
        let count = format!("{} of {}", self.strict_and_low, self.cases);
        let negligible =
            self.barriers.iter().filter(|&&barrier| barrier <= NEGLIGIBLE_BARRIER).count();
        self.is_constrained.then(|| [count, negligible.to_string(), level(0.5), level(1.0)])
    }
}

/// Whether a player gains, although each is stationary and at a strict minimum.
fn is_beaten_from_afar(verification: &Value) -> bool {
    let is_certified = |player: &Value| {
        player["residual"].as_f64().is_some_and(|residual| residual <= AGREEMENT)
            && player["curvature"].as_f64() > Some(0.0)
    };
    verification["message"].as_str().is_some_and(|text| text.contains("by deviating alone"))
        && verification["players"].as_array().is_some_and(|all| all.iter().all(is_certified))
}

/// Why a converged result is not to be believed.
fn objection(result: &Value, found: &[f64], exact: Option<&[f64]>) -> Option<String> {
    let verdict = &result["verification"]["status"];
    if verdict != "converged" {
        return Some(format!("verified as {}", verdict.as_str().unwrap_or("nothing")));
    }
    let least = SMALL_CONTROL * exact?.iter().fold(0.0, |most, x| x.abs().max(most));
    gap(found, exact?, least).map(|gap| format!("{gap:.1e} from the closed form"))
}

/// The largest relative error, if it is too large. Controls count as no smaller than `least`.
fn gap(found: &[f64], exact: &[f64], least: f64) -> Option<f64> {
    assert_eq!(found.len(), exact.len());
    let gaps = found.iter().zip(exact).map(|(a, b)| (a - b).abs() / b.abs().max(least));
    gaps.max_by(f64::total_cmp).filter(|&gap| gap > AGREEMENT || gap.is_nan())
}

fn quantile(values: &[f64], share: f64) -> Option<f64> {
    (!values.is_empty()).then(|| percentile(&mut values.to_vec(), share))
}
