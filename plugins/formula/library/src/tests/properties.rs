use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use stagewise_sdk::serde_json::json;

use super::{game, value_at};

const POINT: [f64; 3] = [0.7, -1.3, 2.1];

/// How tightly a formula's outermost operator binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Sign,
    Power,
    Atom,
}

/// A random formula with only the brackets that it needs to stand where `least` is required, and
/// its value at [`POINT`].
fn formula(random: &mut Random, depth: usize, least: Binding) -> (String, f64) {
    use Binding::{Atom, Power, Product, Sign, Sum};
    type Binary = (&'static str, [Binding; 3], fn(f64, f64) -> f64);
    const BINARY: [Binary; 7] = [
        (" + ", [Sum, Sum, Product], |a, b| a + b),
        ("-", [Sum, Sum, Product], |a, b| a - b),
        (" − ", [Sum, Sum, Product], |a, b| a - b),
        ("*", [Product, Product, Sign], |a, b| a * b),
        (" / ", [Product, Product, Sign], |a, b| a / b),
        ("^", [Power, Atom, Sign], f64::powf),
        ("**", [Power, Atom, Sign], f64::powf),
    ];
    type Unary = (&'static str, fn(f64) -> f64);
    const UNARY: [Unary; 7] = [
        ("sin", f64::sin),
        ("cos", f64::cos),
        ("tan", f64::tan),
        ("atan", f64::atan),
        ("tanh", f64::tanh),
        ("sqrt", f64::sqrt),
        ("ln", f64::ln),
    ];
    let [x, a, b] = POINT;
    let leaves = [("x", x), ("a", a), ("b", b), ("k", 2.0), (".6", 0.6), ("17e-1", 1.7)];
    let (text, value, binding) = match if depth == 0 { 0 } else { random.random_range(1..8) } {
        0 => leaves.choose(random).map(|&(text, value)| (text.into(), value, Atom)).unwrap(),
        1 => {
            let (text, value) = formula(random, depth - 1, Sign);
            (format!("-{text}"), -value, Sign)
        }
        2 => {
            let (name, function) = UNARY.choose(random).unwrap();
            let (text, value) = formula(random, depth - 1, Sum);
            (format!("{name}( {text})"), function(value), Atom)
        }
        _ => {
            let (sign, [binding, left, right], function) = BINARY.choose(random).unwrap();
            let [left, right] = [left, right].map(|least| formula(random, depth - 1, *least));
            (format!("{}{sign}{}", left.0, right.0), function(left.1, right.1), *binding)
        }
    };
    // A part that is huge or all but zero would make the comparison one of rounding errors.
    if !(1e-2..1e2).contains(&value.abs()) {
        return formula(random, depth, least);
    }
    (if binding < least { format!("({text})") } else { text }, value)
}

#[test]
fn a_random_formula_has_the_value_of_its_tree() {
    let mut random = Random::seed_from_u64(3);
    for case in 0..600 {
        let (text, expected) = formula(&mut random, 1 + case % 4, Binding::Sum);
        let value = value_at(&text, POINT).unwrap();
        assert!((value - expected).abs() < 1e-9 * expected.abs(), "{text}: {value}, {expected}");
    }
}

#[test]
fn any_text_gives_a_game_or_a_marked_mistake() {
    let pieces: Vec<_> =
        "x a θ 1 2.5 . e E + - − * ** / ^ ² ( ( ) ) , sin max <= == = [ ] [1,2] < != % for in if and not k range( sum( select( previous( \0 🙂 \u{301}"
            .split(' ')
            .chain([" ", "\n"])
            .collect();
    let mut random = Random::seed_from_u64(4);
    let mut accepted = 0;
    for case in 0..20_000 {
        let text: String = (0..case % 11).map(|_| *pieces.choose(&mut random).unwrap()).collect();
        let changes = [("/players/0/stage", json!(text)), ("/constraints", json!({"holds": text}))];
        match game(&changes[case % 2..][..1]) {
            Ok(_) => accepted += 1,
            Err(error) => {
                let message = error.to_string();
                let lines: Vec<_> = message.lines().collect();
                assert!(lines.len() == 4 && lines[2].ends_with('^'), "{text:?}: {message}");
            }
        }
    }
    assert!(accepted > 20, "only {accepted} texts were formulas");
}

/// A random sum over indices, and its value with the indices `bound`, by plain loops.
type Counted = (String, Box<dyn Fn(&[i64]) -> f64>);

fn nested_sum(random: &mut Random, bound: usize) -> Counted {
    const DATA: [f64; 5] = [0.5, -2.0, 3.25, 7.0, 1.5];
    let (outer, shift) = (random.random_range(..bound.max(1)), random.random_range(0..7));
    if bound == 3 {
        let text = format!("{DATA:?}[(i{outer} - {shift} + k) % 5]*x + i2");
        let value = move |i: &[i64]| {
            DATA[(i[outer] - shift + 2).rem_euclid(5) as usize] * POINT[0] + i[2] as f64
        };
        return (text, Box::new(value));
    }
    let ((inner, value), skipped) = (nested_sum(random, bound + 1), random.random_range(0..4));
    let end = if bound == 0 { "3".into() } else { format!("i{outer} + 2") };
    let text =
        format!("sum({inner} for i{bound} in range({shift} - 3, {end}) if i{bound} != {skipped})");
    let total = move |i: &[i64]| {
        let own =
            (shift - 3..i.get(outer).map_or(3, |outer| outer + 2)).filter(|&own| own != skipped);
        own.map(|own| value(&[i, &[own]].concat())).sum()
    };
    (text, Box::new(total))
}

#[test]
fn a_random_sum_has_the_value_of_its_loops() {
    let mut random = Random::seed_from_u64(5);
    for _ in 0..200 {
        let (text, expected) = nested_sum(&mut random, 0);
        let (value, expected) = (value_at(&text, POINT).unwrap(), expected(&[]));
        assert!((value - expected).abs() < 1e-9, "{text}: {value}, {expected}");
    }
}
