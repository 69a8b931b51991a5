//! The instruction sets that the kernels are compiled for, and the choice among them.

use std::sync::OnceLock;

#[cfg(target_arch = "aarch64")]
use pulp::aarch64::Neon;
#[cfg(target_arch = "x86_64")]
use pulp::x86::{V3, V4};

/// The vector kernels in use: `"avx512"`, `"avx2"`, `"neon"` or `"portable"`.
///
/// It is the widest that the processor has, unless the environment variable `STAGEWISE_SIMD` names
/// a narrower one.
pub fn vector_path() -> &'static str {
    Isa::chosen().name()
}

/// An instruction set that this processor has: the tokens cannot be made otherwise.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512(V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(V3),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
    Portable,
    /// The layout and tiles of AVX-512 in plain numbers, to test them on any processor.
    #[cfg(test)]
    Wide,
}

impl Isa {
    /// The paths of this processor, widest first.
    pub(crate) fn available() -> impl Iterator<Item = Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            Neon::try_new().map(Self::Neon),
            Some(Self::Portable),
        ];
        sets.into_iter().flatten()
    }

    pub(crate) fn chosen() -> Self {
        static CHOSEN: OnceLock<Isa> = OnceLock::new();
        *CHOSEN.get_or_init(|| {
            let widest = Self::available().next().unwrap_or(Self::Portable);
            let asked = std::env::var("STAGEWISE_SIMD").unwrap_or_default();
            let found = Self::available().find(|isa| isa.name().eq_ignore_ascii_case(&asked));
            if found.is_none() && !asked.is_empty() {
                let used = widest.name();
                tracing::warn!("STAGEWISE_SIMD={asked} is no path of this processor; using {used}");
            }
            found.unwrap_or(widest)
        })
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Portable => "portable",
            #[cfg(test)]
            Self::Wide => "wide",
        }
    }

    pub(crate) fn lanes(self) -> usize {
        for_isa!(self, V => V::LANES)
    }
}

/// Runs `work`, which should be inlined, with the compiler free to use the chosen path's vectors. That
/// changes no digit of its result.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    match Isa::chosen() {
        #[cfg(target_arch = "x86_64")]
        Isa::Avx512(token) => token.vectorize(work),
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(token) => token.vectorize(work),
        _ => work(),
    }
}

/// Evaluates an expression with `$V` standing for the [`Vector`] type of an [`Isa`].
macro_rules! for_isa {
    ($isa:expr, $V:ident => $body:expr) => {
        match $isa {
            #[cfg(target_arch = "x86_64")]
            $crate::linalg::kernels::Isa::Avx512(_token) => {
                type $V = pulp::x86::V4;
                $body
            }
            #[cfg(target_arch = "x86_64")]
            $crate::linalg::kernels::Isa::Avx2(_token) => {
                type $V = pulp::x86::V3;
                $body
            }
            #[cfg(target_arch = "aarch64")]
            $crate::linalg::kernels::Isa::Neon(_token) => {
                type $V = pulp::aarch64::Neon;
                $body
            }
            $crate::linalg::kernels::Isa::Portable => {
                type $V = $crate::linalg::kernels::vector::Portable<2>;
                $body
            }
            #[cfg(test)]
            $crate::linalg::kernels::Isa::Wide => {
                type $V = $crate::linalg::kernels::vector::Portable<8>;
                $body
            }
        }
    };
}
pub(super) use for_isa;

/// The few vector operations that the kernels need.
pub(super) trait Vector: Copy {
    const LANES: usize;
    /// The most rows of a product's tile, for each width in vectors, that stay in registers.
    const TILE_ROWS: &'static [usize];
    type Lanes: Copy;

    /// Runs `kernel`, which must be inlined, compiled for this instruction set.
    ///
    /// # Safety
    /// The processor has this instruction set.
    unsafe fn enter<R>(kernel: impl FnOnce(Self) -> R) -> R;
    fn splat(self, value: f64) -> Self::Lanes;
    fn mul(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes;
    /// `a * b + c`.
    fn mul_add(self, a: Self::Lanes, b: Self::Lanes, c: Self::Lanes) -> Self::Lanes;

    #[inline(always)]
    fn transpose(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        std::array::from_fn(|column| rows.map(|row| row[column]))
    }

    /// # Safety
    /// `LANES` values can be read at `from`.
    #[inline(always)]
    unsafe fn load(self, from: *const f64) -> Self::Lanes {
        // SAFETY: the caller's promise, and any bits are valid lanes.
        unsafe { from.cast::<Self::Lanes>().read_unaligned() }
    }

    /// # Safety
    /// `LANES` values can be written at `to`.
    #[inline(always)]
    unsafe fn store(self, to: *mut f64, lanes: Self::Lanes) {
        // SAFETY: the caller's promise.
        unsafe { to.cast::<Self::Lanes>().write_unaligned(lanes) }
    }
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! pulp_vector {
    ($token:ty, $tile_rows:expr) => {
        impl Vector for $token {
            const LANES: usize = <Self as pulp::Simd>::F64_LANES;
            const TILE_ROWS: &'static [usize] = &$tile_rows;
            type Lanes = <Self as pulp::Simd>::f64s;

            #[inline(always)]
            unsafe fn enter<R>(kernel: impl FnOnce(Self) -> R) -> R {
                // SAFETY: the caller's promise.
                let token = unsafe { Self::new_unchecked() };
                token.vectorize(
                    #[inline(always)]
                    move || kernel(token),
                )
            }

            #[inline(always)]
            fn splat(self, value: f64) -> Self::Lanes {
                pulp::Simd::splat_f64s(self, value)
            }

            #[inline(always)]
            fn mul(self, a: Self::Lanes, b: Self::Lanes) -> Self::Lanes {
                pulp::Simd::mul_f64s(self, a, b)
            }

            #[inline(always)]
            fn mul_add(self, a: Self::Lanes, b: Self::Lanes, c: Self::Lanes) -> Self::Lanes {
                pulp::Simd::mul_add_f64s(self, a, b, c)
            }

            #[cfg(target_arch = "x86_64")]
            #[inline(always)]
            fn transpose(self, rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
                let (avx, [a, b, c, d]) = (self.avx, pulp::cast(rows));
                let even = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
                let odd = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
                pulp::cast([
                    avx._mm256_permute2f128_pd::<0x20>(even[0], even[1]),
                    avx._mm256_permute2f128_pd::<0x20>(odd[0], odd[1]),
                    avx._mm256_permute2f128_pd::<0x31>(even[0], even[1]),
                    avx._mm256_permute2f128_pd::<0x31>(odd[0], odd[1]),
                ])
            }
        }
    };
}

/// The tiles that 32 registers hold.
const WIDE_TILE_ROWS: [usize; 4] = [8, 8, 8, 6];

#[cfg(target_arch = "x86_64")]
pulp_vector!(V4, WIDE_TILE_ROWS);
// Four rows of three vectors would need all 16 registers, and the compiler spills one.
#[cfg(target_arch = "x86_64")]
pulp_vector!(V3, [8, 6, 3]);
#[cfg(target_arch = "aarch64")]
pulp_vector!(Neon, WIDE_TILE_ROWS);

/// Plain numbers. Pairs of them compile to the baseline vectors of any 64-bit processor.
#[derive(Clone, Copy)]
pub(super) struct Portable<const N: usize>;

impl<const N: usize> Vector for Portable<N> {
    const LANES: usize = N;
    const TILE_ROWS: &'static [usize] = if N == 2 { &[8, 5, 3] } else { &WIDE_TILE_ROWS };
    type Lanes = [f64; N];

    #[inline(always)]
    unsafe fn enter<R>(kernel: impl FnOnce(Self) -> R) -> R {
        kernel(Self)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> [f64; N] {
        [value; N]
    }

    #[inline(always)]
    fn mul(self, a: [f64; N], b: [f64; N]) -> [f64; N] {
        std::array::from_fn(|lane| a[lane] * b[lane])
    }

    #[inline(always)]
    fn mul_add(self, a: [f64; N], b: [f64; N], c: [f64; N]) -> [f64; N] {
        std::array::from_fn(|lane| a[lane] * b[lane] + c[lane])
    }
}
