//! Cars that must not touch: a merge from a ramp, and an intersection.
#![forbid(unsafe_code)]

mod intersection;
mod merge;
mod route;

use route::Side;
use stagewise_sdk::prelude::*;

/// Every pair of cars has a constraint, and this many make 8128 of them.
const MAX_CARS: usize = 128;

parameters! {
    struct Driving {
        /// Where the cars meet. The defaults below are those of the merge; the intersection has
        /// its own, in metres and seconds.
        scenario: Scenario = Scenario::Merge,
        /// The number of stages.
        horizon: usize = scenario.pick(20, 100),
        /// The duration of a stage.
        dt: f64 = scenario.pick(0.15, 0.1),
        /// The least distance between two cars' centres.
        separation: f64 = scenario.pick(0.16, 3.0),
        /// Whether, of any two cars, only the later one in the list must keep the distance. If not,
        /// both answer for it.
        right_of_way: bool = scenario.pick(false, true),
        /// For the intersection: the sides by which each car comes and goes, as [from, to]. The
        /// list repeats if there are more cars.
        routes: Option<Vec<[Side; 2]>> = scenario.pick(None, Some(intersection::ROUTES.to_vec())),
        /// The number of cars, if `starts` is left to its default. More cars queue behind.
        cars: Option<usize> = None,
        /// Each car's [x, y, heading, speed] at the start.
        starts: Vec<[f64; 4]> = scenario.starts(cars, routes.as_deref().unwrap_or_default()),
        /// The speed that each car wants.
        speeds: Vec<f64> = vec![scenario.pick(merge::SPEED, intersection::SPEED); starts.len()],
    }
}

choices! {
    enum Scenario {
        Merge = "merge",
        Intersection = "intersection",
    }
}

impl Scenario {
    fn pick<T>(self, merge: T, intersection: T) -> T {
        if self == Self::Merge { merge } else { intersection }
    }

    fn starts(self, cars: Option<usize>, routes: &[[Side; 2]]) -> Vec<[f64; 4]> {
        let cars = cars.unwrap_or(self.pick(merge::CARS, routes.len())).min(MAX_CARS);
        match self {
            Self::Merge => (0..cars).map(merge::start).collect(),
            Self::Intersection => intersection::starts(routes).take(cars).collect(),
        }
    }
}

/// A player and its states.
struct Car {
    name: String,
    driver: Player,
    position: Vector<2>,
    heading: Real,
    speed: Real,
    wanted_speed: Real,
}

impl Car {
    fn control(&self, model: &mut Model, name: &str) -> Real {
        model.control(self.driver, format!("{}_{name}", self.name))
    }

    /// Moves the car along its heading.
    fn drive(&self, model: &mut Model, dt: f64, turn_rate: Real, acceleration: Real) {
        let velocity = self.speed * Vector::direction(self.heading);
        let rates = [(self.heading, turn_rate), (self.speed, acceleration)];
        model.rk4(dt, self.position.into_iter().zip(velocity).chain(rates));
    }
}

impl Game for Driving {
    const NAME: &str = "driving";
    const SUMMARY: &str = "Cars merge from a ramp, or cross an intersection, without touching";

    fn define(&self, model: &mut Model) -> Result<()> {
        self.check()?;
        model.horizon(self.horizon)?;
        model.drawing().stage_duration(self.dt);
        let speeds = model.input_array("speeds", &[self.speeds.len()], self.speeds.clone());
        let cars: Vec<_> =
            speeds.into_iter().enumerate().map(|(n, speed)| self.car(model, n, speed)).collect();

        for (n, first) in cars.iter().enumerate() {
            for second in &cars[n + 1..] {
                let squared_distance = (first.position - second.position).norm_squared();
                let name = format!("{} clear of {}", first.name, second.name);
                let apart = squared_distance.at_least(self.separation.powi(2));
                let both = [first.driver, second.driver];
                let answering = both.into_iter().skip(usize::from(self.right_of_way));
                model.constraint(name, apart).players(answering);
            }
        }
        match &self.routes {
            None => merge::define(model, self.dt, &cars, self.separation / 2.0),
            Some(routes) => intersection::define(model, self.dt, &cars, routes),
        }
        Ok(())
    }
}

impl Driving {
    fn car(&self, model: &mut Model, n: usize, wanted_speed: Real) -> Car {
        let name = format!("car{n}");
        let names = ["x", "y", "heading", "speed"].map(|state| format!("{name}_{state}"));
        let Vector([x, y, heading, speed]) = model.states(names, self.starts[n]);
        let (driver, position) = (model.player(&name), Vector([x, y]));
        model.body(driver, position, Some(heading), self.separation / 2.0);
        Car { name, driver, position, heading, speed, wanted_speed }
    }

    fn check(&self) -> Result<()> {
        require(self.dt > 0.0, "dt", "must be positive")?;
        require(self.separation > 0.0, "separation", "must be positive")?;
        let routes = self.routes.as_deref().unwrap_or_default();
        match self.scenario {
            Scenario::Merge => {
                require(self.routes.is_none(), "routes", "only the intersection has routes")?
            }
            Scenario::Intersection => {
                require(
                    (1..=MAX_CARS).contains(&routes.len()),
                    "routes",
                    format!("needs 1 to {MAX_CARS} routes"),
                )?;
            }
        }
        for (n, [from, to]) in routes.iter().enumerate() {
            require(
                from != to,
                format!("routes.{n}"),
                "a car cannot leave by the side that it came from",
            )?;
        }
        let (starts, speeds) = (self.starts.len(), self.speeds.len());
        let (key, cars) = self.cars.map_or(("starts", starts), |cars| ("cars", cars));
        require(
            (1..=MAX_CARS).contains(&cars),
            key,
            format!("there must be 1 to {MAX_CARS} cars"),
        )?;
        require(starts == cars, "starts", format!("lists {starts} cars, but `cars` is {cars}"))?;
        require(speeds == cars, "speeds", format!("lists {speeds} cars, but there are {cars}"))
    }
}

export!(Driving);

#[cfg(test)]
mod tests;
