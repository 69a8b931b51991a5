//! Vectors of `f64` with operators, over whichever instruction set the processor has.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Shl, Shr, Sub};

#[cfg(target_arch = "aarch64")]
use pulp::aarch64::Neon;
use pulp::bytemuck::{cast_slice, cast_slice_mut};
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};
use pulp::{Scalar, Simd};

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Path {
    #[cfg(target_arch = "x86_64")]
    Avx512(V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(V3),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    Portable,
}

impl Path {
    /// Each path with its name, the widest first.
    pub fn available() -> impl Iterator<Item = (&'static str, Self)> {
        let paths = [
            #[cfg(target_arch = "x86_64")]
            V4::try_new().map(|simd| ("avx512", Self::Avx512(simd))),
            #[cfg(target_arch = "x86_64")]
            V3::try_new().map(|simd| ("avx2", Self::Avx2(simd))),
            #[cfg(target_arch = "aarch64")]
            Neon::try_new().map(|simd| ("neon", Self::Neon(simd))),
            Some(("portable", Self::Portable)),
        ];
        paths.into_iter().flatten()
    }

    /// The path that `STAGEWISE_SIMD` names if the processor has it, or else the widest.
    pub fn chosen() -> Self {
        let wanted = std::env::var("STAGEWISE_SIMD").unwrap_or_default();
        let named = Self::available().find(|(name, _)| wanted.trim().eq_ignore_ascii_case(name));
        named.or_else(|| Self::available().next()).map_or(Self::Portable, |(_, path)| path)
    }

    /// The numbers in one of its vectors.
    pub(super) fn lanes(self) -> usize {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => V4::F64_LANES,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => V3::F64_LANES,
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => Neon::F64_LANES,
            Self::Portable => Scalar::F64_LANES,
        }
    }

    #[inline(always)]
    pub(super) fn run(self, job: impl Job) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => simd.vectorize(Call(simd, job)),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => simd.vectorize(Call(simd, job)),
            // Every target for 64-bit Arm is compiled with these instructions already.
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => job.run(simd),
            Self::Portable => job.run(Scalar),
        }
    }
}

/// Code to compile once for each path. All that it calls must be `#[inline(always)]`, or it is
/// compiled without the path's instructions.
pub(super) trait Job {
    fn run<S: InstructionSet>(self, simd: S);
}

#[cfg(target_arch = "x86_64")]
struct Call<S, J>(S, J);

#[cfg(target_arch = "x86_64")]
impl<S: InstructionSet, J: Job> pulp::NullaryFnOnce for Call<S, J> {
    type Output = ();

    #[inline(always)]
    fn call(self) {
        self.1.run(self.0);
    }
}

/// Four neighbouring numbers.
pub(super) type Quad = [f64; 4];

/// What the kernels need beyond [`Simd`].
pub(super) trait InstructionSet: Simd {
    /// Writes `scales[j] * columns[j][i]` to `rows[i][j]`.
    #[inline(always)]
    fn transpose(self, columns: [&Quad; 4], scales: &Quad, rows: [&mut Quad; 4]) {
        for (i, row) in rows.into_iter().enumerate() {
            *row = std::array::from_fn(|j| scales[j] * columns[j][i]);
        }
    }
}

impl InstructionSet for Scalar {}

#[cfg(target_arch = "aarch64")]
impl InstructionSet for Neon {}

#[cfg(target_arch = "x86_64")]
impl InstructionSet for V3 {
    #[inline(always)]
    fn transpose(self, [a, b, c, d]: [&Quad; 4], scales: &Quad, rows: [&mut Quad; 4]) {
        use pulp::cast;
        let (avx, scales) = (self.avx, cast(*scales));
        let (a, b, c, d) = (cast(*a), cast(*b), cast(*c), cast(*d));
        let (even_ab, odd_ab) = (avx._mm256_unpacklo_pd(a, b), avx._mm256_unpackhi_pd(a, b));
        let (even_cd, odd_cd) = (avx._mm256_unpacklo_pd(c, d), avx._mm256_unpackhi_pd(c, d));
        let [first, second, third, fourth] = rows;
        for (row, numbers) in [
            (first, avx._mm256_permute2f128_pd::<0x20>(even_ab, even_cd)),
            (second, avx._mm256_permute2f128_pd::<0x20>(odd_ab, odd_cd)),
            (third, avx._mm256_permute2f128_pd::<0x31>(even_ab, even_cd)),
            (fourth, avx._mm256_permute2f128_pd::<0x31>(odd_ab, odd_cd)),
        ] {
            *row = cast(avx._mm256_mul_pd(numbers, scales));
        }
    }
}

#[cfg(target_arch = "x86_64")]
impl InstructionSet for V4 {
    #[inline(always)]
    fn transpose(self, columns: [&Quad; 4], scales: &Quad, rows: [&mut Quad; 4]) {
        V3::transpose(*self, columns, scales, rows);
    }
}

/// One vector register. Bitwise operators act on the numbers' bits.
#[derive(Clone, Copy)]
pub(super) struct Lanes<S: Simd> {
    pub simd: S,
    pub raw: S::f64s,
}

/// The outcome of a comparison in each lane.
#[derive(Clone, Copy)]
pub(super) struct Mask<S: Simd>(S::m64s);

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn any(self, simd: S) -> bool {
        simd.first_true_m64s(self.0) < S::F64_LANES
    }

    #[inline(always)]
    pub fn select(self, then: Lanes<S>, otherwise: Lanes<S>) -> Lanes<S> {
        then.with(then.simd.select_f64s(self.0, then.raw, otherwise.raw))
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, raw: simd.splat_f64s(value) }
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn all(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn with(self, raw: S::f64s) -> Self {
        Self { raw, ..self }
    }

    #[inline(always)]
    pub fn numbers(&self) -> &[f64] {
        cast_slice(std::slice::from_ref(&self.raw))
    }

    #[inline(always)]
    pub fn numbers_mut(&mut self) -> &mut [f64] {
        cast_slice_mut(std::slice::from_mut(&mut self.raw))
    }

    /// Writes the lanes at the start of `numbers`.
    #[inline(always)]
    pub fn write(self, numbers: &mut [f64]) {
        numbers[..S::F64_LANES].copy_from_slice(self.numbers());
    }

    /// `self * factor + addend`, rounded once where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.with(self.simd.mul_add_e_f64s(self.raw, factor.raw, addend.raw))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.with(self.simd.sqrt_f64s(self.raw))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        self.with(self.simd.abs_f64s(self.raw))
    }

    /// Only the sign bit.
    #[inline(always)]
    pub fn sign(self) -> Self {
        self & -0.0
    }

    #[inline(always)]
    pub fn below(self, other: Self) -> Mask<S> {
        Mask(self.simd.less_than_f64s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn at_most(self, other: Self) -> Mask<S> {
        Mask(self.simd.less_than_or_equal_f64s(self.raw, other.raw))
    }

    #[inline(always)]
    pub fn equals(self, other: Self) -> Mask<S> {
        Mask(self.simd.equal_f64s(self.raw, other.raw))
    }

    /// The lesser of `self` and `limit`. NaN stays.
    #[inline(always)]
    pub fn capped(self, limit: f64) -> Self {
        self.all(limit).below(self).select(self.all(limit), self)
    }
}

macro_rules! operators {
    ($($Trait:ident $method:ident $instruction:ident;)*) => {$(
        impl<S: Simd> $Trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$instruction(self.raw, other.raw))
            }
        }

        impl<S: Simd> $Trait<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.all(other))
            }
        }
    )*};
}

operators! {
    Add add add_f64s;
    Sub sub sub_f64s;
    Mul mul mul_f64s;
    Div div div_f64s;
    BitAnd bitand and_f64s;
    BitOr bitor or_f64s;
    BitXor bitxor xor_f64s;
}

// `Simd` has no 64-bit shift, but each of these loops compiles to one.
macro_rules! shifts {
    ($($Trait:ident $method:ident;)*) => {$(
        impl<S: Simd> $Trait<u32> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, bits: u32) -> Self {
                for number in self.numbers_mut() {
                    *number = f64::from_bits(number.to_bits().$method(bits));
                }
                self
            }
        }
    )*};
}

shifts! {
    Shl shl;
    Shr shr;
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self ^ -0.0
    }
}
