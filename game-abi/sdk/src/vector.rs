//! Small vectors of [`Real`]s.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Index, Mul, Neg, Sub, SubAssign};

use crate::Real;

/// A position, a velocity, or any other `N` numbers that move together.
///
/// An array of `f64`s or of [`Real`]s can stand wherever a `Vector` is taken.
#[derive(Clone, Copy, Debug)]
#[must_use = "arithmetic has no effect until a model is given its result"]
pub struct Vector<const N: usize>(pub [Real; N]);

impl<const N: usize> Vector<N> {
    /// Applies `function` to each component.
    pub fn map(self, function: impl FnMut(Real) -> Real) -> Self {
        Self(self.0.map(function))
    }

    /// The scalar product.
    pub fn dot(self, other: impl Into<Self>) -> Real {
        self.zip(other, Mul::mul).into_iter().sum()
    }

    /// The square of the length.
    pub fn norm_squared(self) -> Real {
        self.dot(self)
    }

    /// The length, which has no derivative where it is zero.
    pub fn norm(self) -> Real {
        self.norm_squared().sqrt()
    }

    fn zip(self, other: impl Into<Self>, function: impl Fn(Real, Real) -> Real) -> Self {
        let other = other.into();
        Self(std::array::from_fn(|i| function(self[i], other[i])))
    }
}

impl Vector<2> {
    /// The unit vector at `angle` radians from the first axis.
    pub fn direction(angle: impl Into<Real>) -> Self {
        let angle = angle.into();
        Self([angle.cos(), angle.sin()])
    }

    /// The cross product, positive if `other` points to the left of `self`.
    pub fn cross(self, other: impl Into<Self>) -> Real {
        let other = other.into();
        self[0] * other[1] - self[1] * other[0]
    }
}

impl<T: Into<Real>, const N: usize> From<[T; N]> for Vector<N> {
    fn from(components: [T; N]) -> Self {
        Self(components.map(Into::into))
    }
}

impl<const N: usize> Index<usize> for Vector<N> {
    type Output = Real;

    fn index(&self, index: usize) -> &Real {
        &self.0[index]
    }
}

impl<const N: usize> IntoIterator for Vector<N> {
    type Item = Real;
    type IntoIter = std::array::IntoIter<Real, N>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<const N: usize> Neg for Vector<N> {
    type Output = Self;

    fn neg(self) -> Self {
        self.map(Neg::neg)
    }
}

impl<const N: usize> Sum for Vector<N> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold([0.0; N].into(), Add::add)
    }
}

macro_rules! componentwise {
    ($($Trait:ident $method:ident, $Assign:ident $assign:ident;)*) => {$(
        impl<T: Into<Self>, const N: usize> $Trait<T> for Vector<N> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.zip(other, $Trait::$method)
            }
        }

        impl<T: Into<Self>, const N: usize> $Assign<T> for Vector<N> {
            fn $assign(&mut self, other: T) {
                *self = self.$method(other);
            }
        }
    )*};
}

componentwise! {
    Add add, AddAssign add_assign;
    Sub sub, SubAssign sub_assign;
}

impl<T: Into<Real>, const N: usize> Mul<T> for Vector<N> {
    type Output = Self;

    fn mul(self, factor: T) -> Self {
        let factor = factor.into();
        self.map(|component| component * factor)
    }
}

impl<T: Into<Real>, const N: usize> Div<T> for Vector<N> {
    type Output = Self;

    fn div(self, divisor: T) -> Self {
        let divisor = divisor.into();
        self.map(|component| component / divisor)
    }
}

impl<const N: usize> Mul<Vector<N>> for f64 {
    type Output = Vector<N>;

    fn mul(self, vector: Vector<N>) -> Vector<N> {
        vector * self
    }
}

impl<const N: usize> Mul<Vector<N>> for Real {
    type Output = Vector<N>;

    fn mul(self, vector: Vector<N>) -> Vector<N> {
        vector * self
    }
}
