//! The families of cases.

use rand::RngExt;
use serde_json::{Value, json};
use stagewise_tests::bench::{MERGE_SPREADS, Random, disturbed, seeded};
use stagewise_tests::{FishWar, numbers, run};

pub const STUDIES: [Study; 7] = [
    Study {
        name: "owner-dog",
        title: "Owner-dog, within ±1",
        plugin: "owner-dog",
        counts: Counts::both(500),
        draw: Draw::Near { scenario: None, spreads: &[1.0] },
    },
    Study {
        name: "three-robots",
        title: "Three robots, within ±0.5",
        plugin: "planar-robots",
        counts: Counts::both(500),
        draw: Draw::Near { scenario: None, spreads: &[0.5] },
    },
    Study {
        name: "five-robots",
        title: "Five robots, scattered",
        plugin: "planar-robots",
        counts: Counts::both(200),
        draw: Draw::Scattered { robots: 5 },
    },
    Study {
        name: "fish-war",
        title: "Fish war",
        plugin: "formula",
        counts: Counts::both(200),
        draw: Draw::FishWar { countries: 4, stages: 6 },
    },
    Study {
        name: "long-war",
        title: "Fish war, up to 200 stages",
        plugin: "formula",
        counts: Counts::both(200),
        draw: Draw::FishWar { countries: 6, stages: 200 },
    },
    Study {
        name: "merge",
        title: "Merge",
        plugin: "driving",
        counts: Counts::both(1000),
        draw: Draw::Near { scenario: Some("merge"), spreads: &MERGE_SPREADS },
    },
    Study {
        name: "intersection",
        title: "Intersection",
        plugin: "driving",
        counts: Counts { open_loop: 200, feedback: 20 },
        draw: Draw::Near { scenario: Some("intersection"), spreads: &[1.0, 1.0, 0.05, 0.5] },
    },
];

/// Scattered points lie in a square of this half width,
const FIELD: f64 = 2.0;
/// and at least this far from each other.
const SPACING: f64 = 1.0;

pub struct Study {
    /// What filters see.
    pub name: &'static str,
    /// What tables show.
    pub title: &'static str,
    pub plugin: &'static str,
    counts: Counts,
    draw: Draw,
}

struct Counts {
    open_loop: usize,
    feedback: usize,
}

impl Counts {
    const fn both(count: usize) -> Self {
        Self { open_loop: count, feedback: count }
    }
}

enum Draw {
    /// The game's own start, [`disturbed`].
    Near { scenario: Option<&'static str>, spreads: &'static [f64] },
    /// Starts and goals anywhere.
    Scattered { robots: usize },
    /// With up to so many.
    FishWar { countries: usize, stages: usize },
}

pub struct Case {
    /// The case as `host batch` reads it, with all its parameters.
    pub line: Value,
    closed_form: Option<FishWar>,
}

impl Case {
    pub fn exact_controls(&self, equilibrium: &str) -> Option<Vec<f64>> {
        self.closed_form.as_ref().map(|war| war.catches(equilibrium == "feedback"))
    }
}

impl Study {
    pub fn count(&self, equilibrium: &str) -> usize {
        if equilibrium == "feedback" { self.counts.feedback } else { self.counts.open_loop }
    }

    /// The first cases of the study's one sequence.
    pub fn cases(&self, count: usize) -> Vec<Case> {
        let random = &mut seeded();
        let plain = |line| Case { line, closed_form: None };
        match self.draw {
            Draw::Near { scenario, spreads } => {
                let set = scenario.map(|name| format!("--set scenario={name}")).unwrap_or_default();
                let game = run(&format!("describe --plugin {} {set} --json", self.plugin));
                let start = numbers(&game.exits(0).json()["x0"]);
                let params = scenario.map_or(json!({}), |name| json!({"scenario": name}));
                let line = |_| json!({"x0": disturbed(&start, spreads, random), "params": params});
                (0..count).map(line).map(plain).collect()
            }
            Draw::Scattered { robots } => {
                let line = |_| {
                    let [starts, goals] = [(); 2].map(|()| scattered(robots, random));
                    json!({"params": {"starts": starts, "goals": goals}})
                };
                (0..count).map(line).map(plain).collect()
            }
            Draw::FishWar { countries, stages } => (0..count)
                .map(|_| FishWar::draw(random, countries, stages))
                .map(|war| Case { line: json!({"params": war.formulas()}), closed_form: Some(war) })
                .collect(),
        }
    }
}

/// Redrawing the whole set, and not only the point at fault, keeps every set equally likely.
fn scattered(count: usize, random: &mut Random) -> Vec<[f64; 2]> {
    let are_apart = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]) >= SPACING;
    loop {
        let point = |_| [(); 2].map(|()| random.random_range(-FIELD..FIELD));
        let points: Vec<_> = (0..count).map(point).collect();
        if (0..count).all(|i| points[..i].iter().all(|other| are_apart(&points[i], other))) {
            return points;
        }
    }
}
