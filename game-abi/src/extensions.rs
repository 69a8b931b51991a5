//! Optional tables that a game offers by name.
//!
//! A name ends in a revision, and a revision never changes. Both sides ignore names that they do
//! not know. The threading rules are those of [`GameTable`](crate::GameTable).

use std::ffi::{CStr, c_char};

use crate::{Handle, Outcome};

/// The name of [`Parameters`].
pub const PARAMETERS: &CStr = c"stagewise.parameters/1";

/// Documents a game's parameters.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Parameters {
    /// A JSON list of `{"name", "type", "default", "doc"}`, which lives as long as the library; or
    /// null. Needs no instance, and any thread may call it.
    pub documentation: Option<unsafe extern "C" fn() -> *const c_char>,
}

/// The name of [`ClosedForm`].
pub const CLOSED_FORM: &CStr = c"stagewise.closed-form/1";

/// Which equilibrium is meant: `FEEDBACK` or `OPEN_LOOP`.
pub type Equilibrium = u32;
/// Each policy is best against the others' policies.
pub const FEEDBACK: Equilibrium = 0;
/// Each control sequence is best against the others' sequences.
pub const OPEN_LOOP: Equilibrium = 1;

/// An exact solution, against which the host measures its own.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ClosedForm {
    /// Writes `horizon` rows of controls and each player's total cost. For `FEEDBACK` it also
    /// writes `horizon` matrices of gains, one row a control. Returns `OUTSIDE_DOMAIN` if this
    /// instance has no closed form for this equilibrium.
    pub solve: Option<
        unsafe extern "C" fn(
            game: Handle,
            equilibrium: Equilibrium,
            initial_state: *const f64,
            controls: *mut f64,
            gains: *mut f64,
            costs: *mut f64,
        ) -> Outcome,
    >,
}

/// The name of [`Drawing`].
pub const DRAWING: &CStr = c"stagewise.drawing/1";

/// Says how to draw a game in the plane from above.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Drawing {
    /// A JSON object that lives until `destroy`, or null if there is nothing to draw:
    ///
    /// - `bodies`: a list of `{"player", "x", "y", "heading", "radius", "goal"}`. `player` is a
    ///   player's index; `x`, `y` and the optional `heading` are indices of states; the optional
    ///   `goal` is a point `[x, y]`.
    /// - `lines`: a list of `{"kind", "points"}`, where `kind` is `"edge"` or `"lane"`.
    /// - `dt`: the optional duration of a stage, in seconds.
    pub hints: Option<unsafe extern "C" fn(game: Handle) -> *const c_char>,
}
