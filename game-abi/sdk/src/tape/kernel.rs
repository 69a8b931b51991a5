//! The registers of a [`Batch`](super::Batch), and the loops over their lanes.
#![allow(unsafe_code)]

use pulp::Simd;

use super::batch::Operands;
use super::lanes::Lanes;
use crate::graph::Function;

/// The stages evaluated at once: enough to hide the cost of choosing an instruction, and few
/// enough that a hundred live registers fit in the first-level cache.
pub(super) const BLOCK: usize = 32;
/// The same, for the terminal stage and short remainders: the widest vector.
pub(super) const SHORT_BLOCK: usize = 8;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
struct Block([f64; BLOCK]);

/// A byte offset into the [`Registers`] that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Register(u32);

impl Register {
    /// Holds 1 in every lane.
    pub const UNIT: Self = Self(0);
}

/// A batch has one of these, which makes all its [`Register`]s and never shrinks.
#[derive(Debug)]
pub(super) struct Registers(Vec<Block>);

impl Registers {
    pub fn new() -> Self {
        Self(vec![Block([1.0; BLOCK])])
    }

    pub fn add(&mut self) -> Register {
        const { assert!(crate::graph::MAX_NODES * size_of::<Block>() < u32::MAX as usize) };
        let offset = size_of_val(self.0.as_slice());
        self.0.push(Block([1.0; BLOCK]));
        Register(offset as u32)
    }

    #[inline(always)]
    pub fn lanes(&self, register: Register) -> &[f64; BLOCK] {
        &self.0[register.0 as usize / size_of::<Block>()].0
    }

    #[inline(always)]
    pub fn lanes_mut(&mut self, register: Register) -> &mut [f64; BLOCK] {
        &mut self.0[register.0 as usize / size_of::<Block>()].0
    }

    #[inline(always)]
    fn vectors<S: Simd>(&mut self, simd: S) -> Vectors<'_, S> {
        Vectors { simd, start: self.0.as_mut_ptr(), registers: std::marker::PhantomData }
    }
}

/// Registers as vectors, without the checks of bounds that would double an instruction's cost.
struct Vectors<'a, S> {
    simd: S,
    start: *mut Block,
    registers: std::marker::PhantomData<&'a mut Registers>,
}

impl<S: Simd> Vectors<'_, S> {
    #[inline(always)]
    fn address(&self, register: Register, index: usize) -> *mut S::f64s {
        const { assert!(align_of::<S::f64s>() <= align_of::<Block>()) };
        assert!(index < BLOCK / S::F64_LANES);
        self.start.wrapping_byte_add(register.0 as usize).cast::<S::f64s>().wrapping_add(index)
    }

    #[inline(always)]
    fn read(&self, register: Register, index: usize) -> Lanes<S> {
        // SAFETY: the register is the offset of one of these blocks, `address` keeps the vector
        // inside it and aligned, and any bits make a vector.
        Lanes { simd: self.simd, raw: unsafe { self.address(register, index).read() } }
    }

    #[inline(always)]
    fn write(&mut self, register: Register, index: usize, value: Lanes<S>) {
        // SAFETY: as in `read`, and the blocks are borrowed exclusively.
        unsafe { self.address(register, index).write(value.raw) }
    }
}

/// The cheap instructions. Sums come in forms that leave out operands which are the unit.
#[derive(Clone, Copy, Debug)]
pub(super) enum Arithmetic {
    /// `p a + q c`
    Linear,
    /// `p a b + q`
    Product,
    /// `p a b + q c`
    ProductPlus,
    /// `p a b + q c d`
    TwoProducts,
    /// `p a` where `b` is not zero, and `q c` elsewhere
    Select,
}

impl Arithmetic {
    pub fn sum(operands: &Operands) -> Self {
        match operands.registers.map(|register| register == Register::UNIT) {
            [_, true, _, true] => Self::Linear,
            [_, _, true, true] => Self::Product,
            [_, _, _, true] => Self::ProductPlus,
            _ => Self::TwoProducts,
        }
    }
}

#[inline(always)]
pub(super) fn arithmetic<S: Simd, const WIDTH: usize>(
    simd: S,
    registers: &mut Registers,
    kind: Arithmetic,
    &Operands { result, registers: [a, b, c, d], factors: [p, q] }: &Operands,
) {
    let mut vectors = registers.vectors(simd);
    let (p, q) = (Lanes::splat(simd, p), Lanes::splat(simd, q));
    macro_rules! each {
        (|$($operand:ident),*| $value:expr) => {
            for index in 0..WIDTH / S::F64_LANES {
                $(let $operand = vectors.read($operand, index);)*
                vectors.write(result, index, $value);
            }
        };
    }
    match kind {
        Arithmetic::Linear => each!(|a, c| p.mul_add(a, q * c)),
        Arithmetic::Product => each!(|a, b| (p * a).mul_add(b, q)),
        Arithmetic::ProductPlus => each!(|a, b, c| (p * a).mul_add(b, q * c)),
        Arithmetic::TwoProducts => each!(|a, b, c, d| (p * a).mul_add(b, q * c * d)),
        Arithmetic::Select => each!(|a, b, c| b.equals(b.all(0.0)).select(q * c, p * a)),
    }
}

/// Applies `function` in the first `count` lanes, at least.
#[inline(always)]
pub(super) fn apply<S: Simd>(
    simd: S,
    registers: &mut Registers,
    function: Function,
    &Operands { result, registers: [a, _, c, _], factors: [p, q] }: &Operands,
    count: usize,
) {
    let mut vectors = registers.vectors(simd);
    // One loop for each function, so that its constants are loaded once.
    macro_rules! each {
        ($($name:ident)*) => {
            match function {
                $(Function::$name => for index in 0..count.min(BLOCK).div_ceil(S::F64_LANES) {
                    let (x, y) = (vectors.read(a, index) * p, vectors.read(c, index) * q);
                    vectors.write(result, index, x.apply(Function::$name, y));
                })*
            }
        };
    }
    each!(Divide Max Below AtMost Equals Pow Atan2 Abs Sqrt Exp Ln Tanh Sigmoid Sin Cos Tan Atan);
}

#[inline(always)]
pub(super) fn sin_cos<S: Simd>(
    simd: S,
    registers: &mut Registers,
    &Operands { result, registers: [angle, _, _, cosine], factors: [p, _] }: &Operands,
    count: usize,
) {
    let mut vectors = registers.vectors(simd);
    for index in 0..count.min(BLOCK).div_ceil(S::F64_LANES) {
        let [sin, cos] = (vectors.read(angle, index) * p).sin_cos();
        vectors.write(result, index, sin);
        vectors.write(cosine, index, cos);
    }
}
