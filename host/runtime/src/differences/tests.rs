use super::stencil::Stencil;

/// The derivatives of `f` at `point`: by x, by x twice, by y, by y twice, and by both.
fn differentiate(f: impl Fn(f64, f64) -> f64, point: [f64; 2]) -> ([f64; 5], usize) {
    let mut calls = 0;
    let functions = &mut |at: &[f64], out: &mut [f64]| {
        calls += 1;
        out[0] = f(at[0], at[1]);
    };
    let mut stencil = Stencil::default();
    stencil.centre_on(&point, &[f(point[0], point[1])]);
    let [x, y] = [0, 1].map(|variable| stencil.along(functions, variable)[0].estimates);
    let mixed = stencil.across(functions, [0, 1]).next().unwrap();
    ([x[0].value, x[1].value, y[0].value, y[1].value, mixed], calls)
}

#[track_caller]
fn assert_derivatives(f: impl Fn(f64, f64) -> f64, point: [f64; 2], exact: [f64; 5], within: f64) {
    let (found, _) = differentiate(f, point);
    let close = found.iter().zip(exact).all(|(a, b)| (a - b).abs() <= within * b.abs());
    assert!(close, "at {point:?}: found {found:?}, expected {exact:?}");
}

#[test]
fn smooth_functions_are_accurate_in_any_units_and_at_any_offset() {
    for (unit, offset, within) in
        [(1.0, 0.0, 1e-10), (1e-9, 0.0, 1e-9), (1e3, 0.0, 1e-9), (1e6, 0.0, 1e-9), (1.0, 1e5, 1e-7)]
    {
        for at in [1e-3, 0.3, 2.0] {
            let point = [offset + at * unit, 0.7];
            let f = |x: f64, y: f64| ((x - offset) / unit + 1.0).sin() * y.exp();
            let (sin, cos) = ((point[0] - offset) / unit + 1.0).sin_cos();
            let exact = [cos / unit, -sin / unit / unit, sin, sin, cos / unit];
            assert_derivatives(f, point, exact.map(|d| d * point[1].exp()), within);
        }
    }
}

#[test]
fn a_quadratic_is_exact_and_cheap() {
    let (found, calls) = differentiate(|x, y| 3.0 * x * x + 0.1 * y, [0.3, -7.0]);
    assert_eq!([found[3], found[4]], [0.0, 0.0]);
    assert!((found[0] - 1.8).abs() + (found[1] - 6.0).abs() + (found[2] - 0.1).abs() < 1e-13);
    assert_eq!(calls, 16);
}

#[test]
fn steps_shrink_to_fit_the_domain() {
    for x in [0.2, 1e-4, 1e-12, 1e-25] {
        let exact = [3.0 / x, -3.0 / (x * x), f64::ln(x), 0.0, 1.0 / x];
        assert_derivatives(|x, y| x.ln() * y, [x, 3.0], exact, 1e-8);
    }
    let gap = 1.0 - (1.0 - 1e-6);
    let exact = [-1.0 / gap, -1.0 / (gap * gap), 1.0 / gap, -1.0 / (gap * gap), 1.0 / (gap * gap)];
    assert_derivatives(|x, y| (y - x).ln(), [1.0 - 1e-6, 1.0], exact, 1e-6);
}

#[test]
fn on_and_near_an_edge_the_steps_go_one_way() {
    for (x, sign) in [(0.0, 1.0), (1e-11, 1.0), (0.0, -1.0), (-1e-11, -1.0)] {
        let f = |x: f64, y: f64| if sign * x < 0.0 { f64::NAN } else { (x + y).exp() };
        assert_derivatives(f, [x, 0.5], [(x + 0.5).exp(); 5], 1e-7);
    }
}

#[test]
fn a_nearby_kink_does_not_leak_in() {
    for x in [0.05, 1e-4, 1e-9, -1e-9] {
        let f = |x: f64, y: f64| x.abs() + (x + y).powi(2);
        let slope = 2.0 * (x + 1.0);
        assert_derivatives(f, [x, 1.0], [x.signum() + slope, 2.0, slope, 2.0, 2.0], 1e-7);
    }
}

#[test]
fn a_narrow_bump_on_a_wide_bowl_is_seen() {
    let bump = (-0.25_f64).exp();
    let f = |x: f64, y: f64| (x - 1e3).powi(2) + (-(x - 1e3).powi(2)).exp() + y;
    assert_derivatives(f, [1000.5, 0.0], [1.0 - bump, 2.0 - bump, 1.0, 0.0, 0.0], 1e-7);
}

#[test]
fn whole_periods_and_cancellation_do_not_look_flat() {
    let turn = std::f64::consts::TAU;
    let periodic = |x: f64, _| (turn * x).sin() + (turn * x).cos();
    assert_derivatives(periodic, [40.0, 0.0], [turn, -turn * turn, 0.0, 0.0, 0.0], 1e-8);
    let slope = -1.0 / 10.0_f64.cosh().powi(2);
    let exact = [slope, -2.0 * slope, 0.0, 0.0, 0.0];
    assert_derivatives(|x, _| 1.0 - x.tanh(), [10.0, 0.0], exact, 1e-4);
}

#[test]
fn an_undefined_value_has_undefined_derivatives() {
    let (found, calls) = differentiate(|x, _| x.sqrt(), [-1.0, 0.0]);
    assert!(found.iter().all(|derivative| derivative.is_nan()));
    assert_eq!(calls, 0);
}
