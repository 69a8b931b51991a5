//! `spline2`, against splines of splines.

use super::{Written, assert_near, game};
use crate::prelude::*;

/// Knots that are unevenly spaced, and heights with no pattern.
fn grid(height: usize, width: usize) -> (Vec<f64>, Vec<f64>, Vec<Vec<f64>>) {
    let knots = |count| (0..count).map(|i| i as f64 + 0.3 * (2.0 * i as f64).sin()).collect();
    let row = |i| (0..width).map(|j| ((7 * i + j * j) as f64).sin()).collect();
    (knots(height), knots(width), (0..height).map(row).collect())
}

#[test]
fn a_surface_is_a_spline_of_splines_on_the_grid_and_beyond_it() -> Result<()> {
    for (height, width) in [(2, 2), (2, 3), (3, 5), (6, 4)] {
        let written = |is_nested: bool| {
            Written::new(1, move |model| {
                let (xs, ys, values) = grid(height, width);
                let player = model.player("one");
                let (x, y) = (model.state("x", 0.0), model.control(player, "y"));
                let rows: Vec<_> = values.iter().map(|row| model.spline(y, &ys, row)).collect();
                let both = [model.spline2(x, y, &xs, &ys, &values), model.spline(x, &xs, &rows)];
                model.next(x, both[usize::from(is_nested)]);
            })
        };
        let mut games = [Probe::new(written(false))?, Probe::new(written(true))?];
        let (xs, ys, _) = grid(height, width);
        let places = |knots: &[f64]| [knots, &[-2.5, 0.4, 1.9, 8.0]].concat();
        for (x, y) in
            places(&xs).into_iter().flat_map(|x| places(&ys).into_iter().map(move |y| (x, y)))
        {
            let [found, expected] = games.each_mut().map(|game| {
                let derivatives = game.derivatives(0, &[x], &[y]).unwrap();
                let by = |first, second| {
                    let matching =
                        derivatives.iter().filter(|x| (x.0.first, x.0.second) == (first, second));
                    matching.map(|(_, value)| value).sum()
                };
                let value = game.step(0, &[x], &[y]).unwrap()[0];
                [value, by(0, None), by(1, None), by(0, Some(0)), by(0, Some(1)), by(1, Some(1))]
            });
            assert_near(&found, &expected);
        }
    }
    Ok(())
}

#[test]
fn a_lookup_takes_the_same_instructions_on_any_grid() -> Result<()> {
    let lengths = |size: usize| {
        let game = Probe::new(Written::new(1, move |model| {
            let (xs, ys, values) = grid(size, size);
            let map = model.input_array("map", &[size, size], values.concat());
            let player = model.player("one");
            let (x, y) = (model.state("x", 0.0), model.control(player, "y"));
            let height = model.spline2(x, y, &xs, &ys, &map.chunks(size).collect::<Vec<_>>());
            model.next(x, height);
        }));
        game.map(|game| game.tape_lengths())
    };
    assert_eq!(lengths(5)?, lengths(101)?);
    Ok(())
}

#[test]
fn a_grid_may_move_with_the_variables() -> Result<()> {
    let mut game = game(|model, _, x, u| {
        let (xs, zero) = ([-u, u, 3.0 * u], Real::default());
        let height =
            model.spline2(x, 0.5, &xs, &[0.0, 1.0], &[[zero, zero], [u, x * u], [x, zero]]);
        model.next(x, height);
    })?;
    assert_near(&game.step(0, &[2.0], &[2.0])?, &[3.0]);
    game.check_derivatives_at(0, &[0.7], &[1.1])
}

#[test]
fn a_grid_of_the_wrong_shape_or_order_is_refused() {
    let ragged = game(|model, _, x, u| {
        let height = model.spline2(x, u, &[0.0, 1.0], &[0.0, 1.0], &[&[1.0, 2.0][..], &[3.0]]);
        model.next(x, height);
    });
    assert!(ragged.err().unwrap().to_string().contains("2 by 2 knots"));
    let unsorted = game(|model, _, x, u| {
        let height = model.spline2(x, u, &[0.0, 1.0], &[1.0, 1.0], &[[1.0, 2.0]; 2]);
        model.next(x, height);
    });
    assert!(unsorted.err().unwrap().to_string().contains("must ascend"));
}
