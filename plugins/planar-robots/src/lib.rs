//! The planar robots of Di and Lamperski: each makes for its own goal, and keeps clear of the rest.
#![forbid(unsafe_code)]

use stagewise_sdk::prelude::*;

/// Every pair of robots has a cost, and many more would outgrow the SDK's tape.
const MAX_ROBOTS: usize = 256;
/// The gap between two robots counts as at least this, which keeps the cost of touching finite.
const MIN_GAP: f64 = 0.01;
/// How hard the other robots push in the guess, against a pull of 1 towards the goal.
const PUSH: f64 = 0.5;

parameters! {
    struct Robots {
        /// The number of stages.
        horizon: usize = 119,
        /// The duration of a stage. A robot's speed along each axis is below 1.
        dt: f64 = 0.04,
        /// The cost of a stage far from the goal.
        alpha: f64 = 10.0,
        /// The weight of keeping clear of other robots.
        beta: f64 = 3.0,
        /// The radius of a robot.
        radius: f64 = 0.25,
        /// Where each robot starts, as [x, y].
        starts: Vec<[f64; 2]> = vec![[1.96, 0.24], [-0.72, 1.39], [-0.49, -2.0]],
        /// Where each robot wants to be, as [x, y].
        goals: Vec<[f64; 2]> = vec![[-1.0, 0.0], [0.5, -0.866], [0.5, 0.866]],
        /// The controls that the solver starts from.
        guess: Guess = Guess::PushPull,
    }
}

choices! {
    enum Guess {
        /// Pulled by the goal, and pushed by the other robots.
        PushPull = "push-pull",
        Zero = "zero",
    }
}

impl Game for Robots {
    const NAME: &str = "planar-robots";
    const SUMMARY: &str = "Robots cross a plane to their goals, and keep clear of each other";

    fn define(&self, model: &mut Model) -> Result<()> {
        self.check()?;
        model.horizon(self.horizon)?;
        model.drawing().stage_duration(self.dt);
        let (alpha, beta) = (model.input("alpha", self.alpha), model.input("beta", self.beta));
        let goals = model.input_rows("goals", &self.goals);
        let starts = self.starts.iter().enumerate();
        let positions: Vec<_> = starts
            .map(|(n, &start)| model.states([format!("x{n}"), format!("y{n}")], start))
            .collect();

        for (n, (&position, &goal)) in positions.iter().zip(&goals).enumerate() {
            let robot = model.player(format!("robot{n}"));
            let control = model.controls(robot, [format!("ux{n}"), format!("uy{n}")]);
            model.euler(self.dt, position.into_iter().zip(control.map(Real::tanh)));
            model.body(robot, position, None, self.radius).goal(self.goals[n]).goal_follows(goal);

            let others = positions.iter().enumerate().filter(|&(i, _)| i != n);
            let offsets = others.map(|(_, &other)| position - other);
            let away = 1.0 - (-(position - goal).norm_squared()).exp();
            let crowding: Real = offsets.clone().map(|offset| self.crowding(offset)).sum();
            let cost = alpha * away + beta * crowding;
            model.stage_cost(robot, cost + control.norm_squared());
            model.terminal_cost(robot, cost);

            if self.guess == Guess::PushPull {
                let policy = PUSH * offsets.map(repulsion).sum::<Vector<2>>() - (position - goal);
                control.into_iter().zip(policy).for_each(|(u, guess)| model.guess(u, guess));
            }
        }
        Ok(())
    }
}

impl Robots {
    fn crowding(&self, offset: Vector<2>) -> Real {
        let gap = (offset.norm() - 2.0 * self.radius).max(MIN_GAP);
        -(1.0 - (-gap).exp()).ln()
    }

    fn check(&self) -> Result<()> {
        let (robots, goals) = (self.starts.len(), self.goals.len());
        require(
            (1..=MAX_ROBOTS).contains(&robots),
            "starts",
            format!("needs 1 to {MAX_ROBOTS} robots"),
        )?;
        require(
            goals == robots,
            "goals",
            format!("has {goals} points, but `starts` has {robots}"),
        )?;
        require(self.dt > 0.0, "dt", "must be positive")?;
        require(self.radius >= 0.0, "radius", "must not be negative")
    }
}

/// An inverse-square push. Robots at one point have no direction to push in.
fn repulsion(offset: Vector<2>) -> Vector<2> {
    let squared = offset.norm_squared();
    offset * select(squared.above(0.0), 1.0 / (squared * offset.norm()), 0.0)
}

export!(Robots);

#[cfg(test)]
mod tests;
