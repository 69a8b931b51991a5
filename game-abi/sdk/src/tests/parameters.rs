//! Reading, writing back and documenting parameters.

use serde_json::json;

use crate::manual::{ClosedForm, Equilibrium};
use crate::prelude::*;
use crate::{Field, Parameter};

parameters! {
    struct Wheel {
        /// In metres,
        /// when new.
        radius: f64 = 0.5,
    }

    struct Cart {
        loads: Vec<[u32; 2]> = vec![[1, 2]],
        wheel: Wheel = Wheel::default(),
        label: Option<String> = None,
        is_braked: bool = false,
    }

    struct Tyre {
        width: f64 = 1.0,
        height: f64 = width,
        pressure: f64 = 2.0,
    }

    struct Bike {
        rear: Tyre = Tyre { pressure: 3.0, ..Tyre::default() },
    }
}

/// One stage, which costs `(u - radius)^2`.
impl Game for Wheel {
    const NAME: &str = "wheel";
    const CLOSED_FORM: Option<ClosedForm<Self>> = Some(|wheel, solution| {
        solution.controls.fill(wheel.radius);
        Ok(())
    });

    fn define(&self, model: &mut Model) -> Result<()> {
        let player = model.player("one");
        let control = model.control(player, "u");
        model.stage_cost(player, (control - self.radius).square());
        model.horizon(1)
    }
}

#[test]
fn what_is_given_joins_the_defaults_and_reads_back() -> Result<()> {
    let cart = Cart::from_json(&json!({"loads": [[1e3, "7"]], "is_braked": "True"}))?;
    let in_force = json!({"loads": [[1000, 7]], "wheel": {"radius": 0.5}, "is_braked": true});
    assert_eq!(cart.to_json(), in_force);
    assert_eq!(Cart::from_json(&in_force)?.to_json(), in_force);
    Ok(())
}

#[test]
fn a_dotted_key_changes_one_part_of_a_default() -> Result<()> {
    assert_eq!(Cart::from_json(&json!({"loads": {"0": {"1": 9}}}))?.loads, [[1, 9]]);
    let Bike { rear } = Bike::from_json(&json!({"rear": {"width": 5}}))?;
    assert_eq!([rear.width, rear.height, rear.pressure], [5.0, 5.0, 3.0]);
    Ok(())
}

#[test]
fn a_wrong_value_is_named_by_its_whole_key() {
    for (given, expected) in [
        (json!({"loads": [[1, -2]]}), "`loads.0.1`: expected a whole number, 0 or more"),
        (json!({"loads": [[1, 2.5]]}), "`loads.0.1`: expected a whole number"),
        (json!({"loads": [[1]]}), "`loads.0`: expected a list of 2, but found one of 1"),
        (json!({"loads": {"0": {"2": 1}}}), "`loads.0.2`: no such item: the list has 2"),
        (json!({"wheel": {"radius": "inf"}}), "`wheel.radius`: expected a number"),
        (
            json!({"wheel": {"raduis": 1}}),
            "`wheel.raduis`: unknown parameter. Did you mean `radius`?",
        ),
        (json!({"colour": 1}), "`colour`: unknown parameter. The known ones are loads, wheel"),
    ] {
        let message = Cart::from_json(&given).unwrap_err().to_string();
        assert!(message.starts_with(expected), "{message}");
    }
}

#[test]
fn inner_fields_are_documented() {
    let radius = Field::new("wheel.radius", "a number", json!(0.5), "In metres, when new.");
    assert_eq!(Cart::fields()[2], radius);
}

#[test]
fn a_closed_form_sees_the_parameters() -> Result<()> {
    let [controls, ..] = Probe::new(Wheel { radius: 3.0 })?.closed_form(Equilibrium::OpenLoop)?;
    assert_eq!(controls, [3.0]);
    Ok(())
}
