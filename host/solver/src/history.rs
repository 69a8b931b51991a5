//! The lines of a solve's history, kept without allocating.

use crate::Iteration;

/// The most lines for which room is made in advance. A longer history grows as a vector does.
const MOST_RESERVED: usize = 10_000;
/// The numbers of a line, besides the costs.
const FIGURES: usize = 4;

pub(crate) struct History {
    /// The line of the current point, which changes until the search leaves that point.
    pub(crate) open: Iteration,
    closed: Vec<f64>,
}

impl History {
    pub(crate) fn new(players: usize, max_iterations: usize) -> Self {
        let costs = vec![0.0; players];
        Self {
            open: Iteration {
                iteration: 0,
                costs,
                residual: 0.0,
                shift: 0.0,
                violation: 0.0,
                barrier: 0.0,
            },
            closed: Vec::with_capacity(
                (max_iterations.min(MOST_RESERVED) + 1) * (FIGURES + players),
            ),
        }
    }

    pub(crate) fn clear(&mut self) {
        self.closed.clear();
    }

    pub(crate) fn close_line(&mut self) {
        let Iteration { residual, shift, violation, barrier, .. } = self.open;
        self.closed.extend([residual, shift, violation, barrier]);
        self.closed.extend(&self.open.costs);
    }

    pub(crate) fn lines(&self) -> Vec<Iteration> {
        let lines = self.closed.chunks_exact(FIGURES + self.open.costs.len()).enumerate();
        (lines.map(|(iteration, line)| Iteration {
            iteration,
            residual: line[0],
            shift: line[1],
            violation: line[2],
            barrier: line[3],
            costs: line[FIGURES..].to_vec(),
        }))
        .collect()
    }
}
