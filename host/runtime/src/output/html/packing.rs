//! Whole numbers as short text: base-64 digits of variable length, as source maps have them.

const DIGITS: &[u8; 64] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/// Each number is its size with a sign bit below, and a gap is minus zero. A digit has five of those
/// bits, the lowest first, and a sixth that says whether another digit follows.
fn pack(numbers: impl IntoIterator<Item = Option<i64>>) -> String {
    let mut text = String::new();
    for number in numbers {
        let mut bits = number.map_or(1, |n| n.unsigned_abs() << 1 | u64::from(n < 0));
        while bits >= 32 {
            text.push(DIGITS[32 + bits as usize % 32].into());
            bits /= 32;
        }
        text.push(DIGITS[bits as usize].into());
    }
    text
}

/// Each number less the one before it. A gap stays a gap, and is passed over.
fn differenced(
    numbers: impl IntoIterator<Item = Option<i64>>,
) -> impl Iterator<Item = Option<i64>> {
    let mut before = 0;
    numbers.into_iter().map(move |number| number.map(|n| n - std::mem::replace(&mut before, n)))
}

/// Rising places, as their differences.
pub(super) fn pack_places(places: &[usize]) -> String {
    pack(differenced(places.iter().map(|&place| Some(place as i64))))
}

/// A power of ten, in whose whole multiples values are written.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(super) struct Unit(i32);

impl Unit {
    /// The largest that is at most `resolution`, unless one of the `values` would then be more than
    /// 10¹⁵ of it: a script holds their second differences exactly only below 2⁵³.
    pub(super) fn within(resolution: f64, values: &[f64]) -> Self {
        let sizes = values.iter().map(|value| value.abs()).filter(|size| size.is_finite());
        Self(sizes.fold(resolution, |least, size| least.max(1e-14 * size)).log10().floor() as i32)
    }

    /// The second differences of the nearest multiples, which are short along a smooth line. A
    /// value that is not finite is a gap.
    pub(super) fn pack(self, values: impl Iterator<Item = f64>) -> String {
        let unit = 10_f64.powi(self.0);
        let multiples =
            values.map(|value| value.is_finite().then(|| (value / unit).round() as i64));
        pack(differenced(differenced(multiples)))
    }
}
