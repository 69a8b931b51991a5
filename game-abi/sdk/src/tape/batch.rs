//! A tape that evaluates many stages at once: its registers, and how stages get in and out.

use super::kernel::{self, Arithmetic, BLOCK, Register, Registers, SHORT_BLOCK};
use super::lanes::{InstructionSet, Job, Path};
use super::schedule::{Action, Instruction, Output, Schedule};
use crate::graph::{Function, Input};
use crate::manual::Stages;

/// Outputs leave four at a time, as tiles of four stages that are transposed in registers.
const TILE: usize = 4;

#[derive(Clone, Copy, Debug)]
enum Step {
    Arithmetic(Arithmetic, Operands),
    Apply(Function, Operands),
    /// The cosine goes to the last operand.
    SinCos(Operands),
    Load(Input, Register),
    /// The position of a [`Store`].
    Store(u32),
}

/// The registers and factors of an [`Instruction`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Operands {
    pub result: Register,
    pub registers: [Register; 4],
    pub factors: [f64; 2],
}

/// Writes up to [`TILE`] neighbouring columns of one of the results.
#[derive(Clone, Copy, Debug)]
struct Store {
    result: usize,
    column: usize,
    columns: usize,
    registers: [Register; TILE],
    scales: [f64; TILE],
}

/// Fills two arrays with a row for each stage.
#[derive(Debug)]
pub(crate) struct Batch {
    steps: Vec<Step>,
    stores: Vec<Store>,
    widths: [usize; 2],
    registers: Registers,
    path: Path,
}

impl Batch {
    /// The first `split` outputs make the rows of the first array, and the rest of the second.
    pub fn new(schedule: &Schedule, split: usize, path: Path) -> Self {
        let (first, second) = schedule.outputs.split_at(split);
        let groups: Vec<_> = tiles(0, first).chain(tiles(1, second)).collect();
        let mut allocator = Allocator::new(schedule, groups.iter().flat_map(|group| group.2));
        let (mut steps, mut stores, mut done) = (Vec::new(), Vec::new(), 0);
        for (result, column, outputs) in groups {
            let ready = outputs[outputs.len() - 1].ready_after;
            steps.extend(schedule.instructions[done..ready].iter().map(|i| allocator.step(i)));
            done = ready;
            let (mut registers, mut scales) = ([Register::UNIT; TILE], [0.0; TILE]);
            for (i, output) in outputs.iter().enumerate() {
                (registers[i], scales[i]) = (allocator.read(output.value), output.scale);
            }
            steps.push(Step::Store(stores.len() as u32));
            stores.push(Store { result, column, columns: outputs.len(), registers, scales });
        }
        let widths = [first.len(), second.len()];
        Self { steps, stores, widths, registers: allocator.registers, path }
    }

    pub fn run(&mut self, stages: Stages<'_>, tables: &[Vec<f64>], results: [&mut [f64]; 2]) {
        self.path.run(Run { batch: self, stages, tables, results });
    }
}

/// Covers `outputs` with groups of [`TILE`], each with its first column. The last group overlaps
/// the one before it, rather than being short.
fn tiles(result: usize, outputs: &[Output]) -> impl Iterator<Item = (usize, usize, &[Output])> {
    (0..outputs.len()).step_by(TILE).map(move |start| {
        let end = outputs.len().min(start + TILE);
        let start = end.saturating_sub(TILE);
        (result, start, &outputs[start..end])
    })
}

/// Gives each value a register, and takes it back after the value's last use, so that a long tape
/// stays in the first-level cache.
struct Allocator {
    registers: Registers,
    homes: Vec<Register>,
    uses_left: Vec<u32>,
    free: Vec<Register>,
}

impl Allocator {
    fn new<'a>(schedule: &Schedule, stored: impl Iterator<Item = &'a Output>) -> Self {
        let mut uses_left = vec![0; schedule.value_count];
        let operands = schedule.instructions.iter().flat_map(|instruction| instruction.operands);
        // The unit has one use more than it will get, and so keeps its register.
        for value in operands.chain(stored.map(|output| output.value)).chain([0]) {
            uses_left[value as usize] += 1;
        }
        let homes = vec![Register::UNIT; schedule.value_count];
        Self { registers: Registers::new(), homes, uses_left, free: Vec::new() }
    }

    fn read(&mut self, value: u32) -> Register {
        let home = self.homes[value as usize];
        self.uses_left[value as usize] -= 1;
        if self.uses_left[value as usize] == 0 {
            self.free.push(home);
        }
        home
    }

    fn write(&mut self, value: u32) -> Register {
        let home = self.free.pop().unwrap_or_else(|| self.registers.add());
        self.homes[value as usize] = home;
        home
    }

    fn step(&mut self, instruction: &Instruction) -> Step {
        let registers = instruction.operands.map(|value| self.read(value));
        let result = self.write(instruction.result);
        let mut operands = Operands { result, registers, factors: instruction.factors };
        match instruction.action {
            Action::Load(input) => Step::Load(input, result),
            Action::Sum => Step::Arithmetic(Arithmetic::sum(&operands), operands),
            Action::Select => Step::Arithmetic(Arithmetic::Select, operands),
            Action::Apply(function) => Step::Apply(function, operands),
            Action::SinCos => {
                operands.registers[3] = self.write(instruction.result + 1);
                Step::SinCos(operands)
            }
        }
    }
}

struct Run<'a> {
    batch: &'a mut Batch,
    stages: Stages<'a>,
    tables: &'a [Vec<f64>],
    results: [&'a mut [f64]; 2],
}

impl Job for Run<'_> {
    #[inline(always)]
    fn run<S: InstructionSet>(mut self, simd: S) {
        for start in (0..self.stages.count).step_by(BLOCK) {
            match self.stages.count - start {
                count @ ..=SHORT_BLOCK => self.block::<S, SHORT_BLOCK>(simd, start, count),
                count => self.block::<S, BLOCK>(simd, start, count.min(BLOCK)),
            }
        }
    }
}

impl Run<'_> {
    /// Evaluates `count` stages from row `start` on, in `WIDTH` lanes.
    #[inline(always)]
    fn block<S: InstructionSet, const WIDTH: usize>(
        &mut self,
        simd: S,
        start: usize,
        count: usize,
    ) {
        let Batch { steps, stores, widths, registers, .. } = self.batch;
        let Stages { first, count: rows, states, controls } = self.stages;
        let (state_count, control_count) = (states.len() / rows, controls.len() / rows);
        for step in steps.iter() {
            match step {
                Step::Arithmetic(kind, operands) => {
                    kernel::arithmetic::<S, WIDTH>(simd, registers, *kind, operands);
                }
                Step::Apply(function, operands) => {
                    kernel::apply(simd, registers, *function, operands, count);
                }
                Step::SinCos(operands) => kernel::sin_cos(simd, registers, operands, count),
                Step::Load(input, register) => {
                    let (lanes, spare) =
                        registers.lanes_mut(*register)[..WIDTH].split_at_mut(count);
                    match *input {
                        Input::State(i) => column(lanes, states, state_count, start, i),
                        Input::Control(i) => column(lanes, controls, control_count, start, i),
                        Input::Table(i) => {
                            column(lanes, &self.tables[i as usize], 1, first + start, 0)
                        }
                        Input::Stage => {
                            (first + start..).zip(&mut *lanes).for_each(|(k, x)| *x = k as f64);
                        }
                    }
                    // Spare lanes repeat a real stage, and so never take a slow path of their own.
                    spare.fill(lanes[0]);
                }
                Step::Store(position) => {
                    let store = &stores[*position as usize];
                    let width = widths[store.result];
                    let rows = &mut self.results[store.result][start * width..][..count * width];
                    store.write(simd, registers, rows, width, count);
                }
            }
        }
    }
}

/// Copies a column of a row-major array, from row `start` on.
#[inline(always)]
fn column(lanes: &mut [f64], rows: &[f64], width: usize, start: usize, column: u32) {
    let numbers = &rows[start * width + column as usize..];
    for (row, lane) in lanes.iter_mut().enumerate() {
        *lane = numbers[row * width];
    }
}

impl Store {
    #[inline(always)]
    fn write<S: InstructionSet>(
        &self,
        simd: S,
        registers: &Registers,
        rows: &mut [f64],
        width: usize,
        count: usize,
    ) {
        let [a, b, c, d] = self.registers;
        let sources =
            [registers.lanes(a), registers.lanes(b), registers.lanes(c), registers.lanes(d)];
        let tiled = if self.columns == TILE { count.min(BLOCK) / TILE } else { 0 };
        for index in 0..tiled {
            let mut tile = [[0.0; TILE]; TILE];
            for i in 0..TILE {
                tile[i] = sources[i].as_chunks().0[index];
            }
            for (i, mut row) in simd.transpose(tile).into_iter().enumerate() {
                for (number, scale) in row.iter_mut().zip(self.scales) {
                    *number *= scale;
                }
                rows[(index * TILE + i) * width + self.column..][..TILE].copy_from_slice(&row);
            }
        }
        for row in tiled * TILE..count {
            for i in 0..self.columns.min(TILE) {
                rows[row * width + self.column + i] = self.scales[i] * sources[i][row];
            }
        }
    }
}
