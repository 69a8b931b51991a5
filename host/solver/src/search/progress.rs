//! Noticing early that the steps lead nowhere: a pure function of their history.

use crate::api::FEASIBILITY;

/// A step has made progress if it cuts the least distance so far by this factor.
const PROGRESS: f64 = 0.5;
/// A step without progress counts as this fraction of one if it is going somewhere.
const PURPOSEFUL: f64 = 1.0 / 6.0;
/// A step of which less than this was taken goes nowhere.
const CRAWL: f64 = 0.01;
/// The constraints have jammed a search that takes so many steps without mending them.
const JAMMED_STEPS: f64 = 8.0;
/// They are mending once the violation is below this fraction of its value when they last were.
const JAMMED_VIOLATION: f64 = 0.8;
/// A step counts towards a jam in full if less than this fraction of it was taken.
const BLOCKED: f64 = 0.1;
/// So does one that was shorter than this.
const STOPPED: f64 = 1e-4;
/// The search diverges if the controls have grown by this factor since it last made progress.
const RUNAWAY: f64 = 1e12;
/// Or by this one, when it gives up.
const DRIFT: f64 = 3.0;

/// One step.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// How far the point that it left was from stationary.
    pub(super) distance: f64,
    pub(super) fraction: f64,
    /// Whether it went on in the direction of the step before.
    pub(super) is_straight: bool,
    /// The sum of the players' costs after it.
    pub(super) cost: f64,
    pub(super) violation: f64,
    /// The largest control after it.
    pub(super) size: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    Jammed,
    Stalled,
    Diverged,
}

pub(super) struct Progress {
    patience: f64,
    /// The last sample that made progress, and the steps since.
    record: Option<Sample>,
    idle: f64,
    least_cost: f64,
    /// The violation when it last fell by much, and the steps since.
    violation: f64,
    jammed: f64,
}

impl Progress {
    /// Gives up after `patience` steps that go nowhere.
    pub(super) fn new(patience: f64) -> Self {
        let (least_cost, violation) = (f64::INFINITY, f64::INFINITY);
        Self { patience, record: None, idle: 0.0, least_cost, violation, jammed: 0.0 }
    }

    pub(super) fn add(&mut self, sample: Sample) -> Option<Trouble> {
        let is_cheaper = sample.cost < self.least_cost;
        self.least_cost = self.least_cost.min(sample.cost);
        let is_going = (sample.is_straight || is_cheaper) && sample.fraction > CRAWL;
        let weight = if is_going { PURPOSEFUL } else { 1.0 };

        let is_mending = sample.violation < JAMMED_VIOLATION * self.violation;
        if is_mending || sample.violation < FEASIBILITY {
            (self.violation, self.jammed) = (sample.violation, 0.0);
        } else if self.violation < FEASIBILITY {
            self.violation = f64::INFINITY;
        } else {
            self.jammed +=
                if sample.fraction < BLOCKED || sample.distance < STOPPED { 1.0 } else { weight };
        }
        let record = match self.record {
            Some(record) if sample.distance >= PROGRESS * record.distance => record,
            _ => {
                (self.record, self.idle) = (Some(sample), 0.0);
                return (self.jammed >= JAMMED_STEPS).then_some(Trouble::Jammed);
            }
        };
        self.idle += if is_mending && sample.violation >= FEASIBILITY { 0.0 } else { weight };
        let (growth, is_over) = (sample.size / record.size, self.idle >= self.patience);
        if self.jammed >= JAMMED_STEPS {
            Some(Trouble::Jammed)
        } else if growth > RUNAWAY || is_over && is_going && growth > DRIFT {
            Some(Trouble::Diverged)
        } else {
            is_over.then_some(Trouble::Stalled)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CIRCLING: Sample = Sample {
        distance: 0.5,
        fraction: 1.0,
        is_straight: false,
        cost: 1.0,
        violation: 0.0,
        size: 1.0,
    };

    /// The first trouble in a hundred steps, and the step that shows it.
    fn watch(sample: impl Fn(f64) -> Sample) -> Option<(usize, Trouble)> {
        let mut progress = Progress::new(10.0);
        (0..100).find_map(|step| Some((step, progress.add(sample(step as f64))?)))
    }

    #[test]
    fn steps_that_shrink_go_on_and_steps_that_circle_stop() {
        assert_eq!(watch(|k| Sample { distance: 0.9_f64.powf(k), ..CIRCLING }), None);
        assert_eq!(watch(|_| CIRCLING), Some((10, Trouble::Stalled)));
    }

    #[test]
    fn steps_that_go_somewhere_get_longer() {
        assert!(matches!(
            watch(|k| Sample { cost: -k, ..CIRCLING }),
            Some((60..=61, Trouble::Stalled))
        ));
        let growing = |k| Sample { size: 2_f64.powf(k), is_straight: true, ..CIRCLING };
        assert_eq!(watch(growing), Some((40, Trouble::Diverged)));
    }

    #[test]
    fn a_violation_that_stays_is_a_jam_and_one_that_falls_is_not() {
        assert_eq!(
            watch(|_| Sample { violation: 1.0, fraction: 1e-3, ..CIRCLING }),
            Some((8, Trouble::Jammed))
        );
        let mending = |k| Sample { violation: 1e9 * 0.7_f64.powf(k), ..CIRCLING };
        assert_eq!(watch(mending), None);
    }
}
