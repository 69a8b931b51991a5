//! The lines of a solve's history, kept without allocating.

use crate::api::Iteration;
use crate::model::WORD;

/// The most lines for which room is made in advance. A longer history grows as a vector does.
pub(crate) const MOST_RESERVED: usize = 10_000;
/// The numbers of a line, besides the costs.
const FIGURES: usize = 4;

pub(crate) struct History {
    /// The line of the current point, which changes until the search leaves that point.
    pub(crate) open: Iteration,
    closed: Vec<f64>,
}

impl History {
    pub(crate) fn new(players: usize, max_iterations: usize) -> Self {
        let room = (max_iterations.min(MOST_RESERVED) + 1) * (FIGURES + players);
        Self { open: Iteration::zeros(players), closed: Vec::with_capacity(room) }
    }

    /// Those of a solution's lines too.
    pub(crate) fn bytes(players: f64, max_iterations: usize) -> f64 {
        /// The bytes of a line, beside its costs.
        const LINE: f64 = 160.0;
        (LINE + 2.0 * WORD * players) * (max_iterations.min(MOST_RESERVED) + 1) as f64
    }

    pub(crate) fn clear(&mut self) {
        self.closed.clear();
    }

    pub(crate) fn close_line(&mut self) {
        let Iteration { residual, shift, violation, barrier, .. } = self.open;
        self.closed.extend([residual, shift, violation, barrier]);
        self.closed.extend(&self.open.costs);
    }

    /// Writes all closed lines. Lines left over go to `spare`, and are used again from there.
    pub(crate) fn write(&self, lines: &mut Vec<Iteration>, spare: &mut Vec<Iteration>) {
        spare.append(lines);
        let closed = self.closed.chunks_exact(FIGURES + self.open.costs.len()).enumerate();
        lines.extend(closed.map(|(iteration, line)| {
            let mut costs = spare.pop().map(|line| line.costs).unwrap_or_default();
            line[FIGURES..].clone_into(&mut costs);
            let [residual, shift, violation, barrier] = [0, 1, 2, 3].map(|figure| line[figure]);
            Iteration { iteration, costs, residual, shift, violation, barrier }
        }));
    }
}
