//! The depth at which a cut starts to chatter.
//!
//! Both solvers take the tool tip as linear, with uncoupled X and Y axes, and the cutting force as proportional to the
//! chip's area. `engagement` states the force law that they share.

mod engagement;
mod periodic;
#[cfg(test)]
mod tests;
mod zero_order;

use rayon::prelude::*;

use super::{Cut, Structure};
use engagement::Engagement;
pub use zero_order::{Boundary, Response};

/// Neighbouring speeds that one thread solves in turn, each starting from the last. It is fixed so that results do not
/// depend on the number of threads. 4 to 32.
const SPEEDS_PER_TASK: usize = 8;
/// Feed directions tried in a half turn before the worst is refined. 8 to 36.
const DIRECTIONS: u32 = 12;
/// Times that the step around the worst feed direction is halved. 1 to 5.
const DIRECTION_HALVINGS: i32 = 2;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Solver {
    /// Averages the force over a tooth period: quick, and too high in narrow cuts.
    ZeroOrder,
    /// Solves the time-periodic equation.
    #[default]
    Periodic,
}

impl Solver {
    /// The fewest speeds that are worth waking another thread for.
    pub const fn speeds_worth_a_thread(self) -> usize {
        match self {
            Self::ZeroOrder => 4,
            Self::Periodic => 1,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limit {
    /// The lowest unstable depth, or the ceiling. Without convergence, the deepest depth shown to be stable.
    pub depth_mm: f64,
    /// `None` where nothing chatters up to the ceiling.
    pub chatter_hz: Option<f64>,
    pub converged: bool,
}

impl Limit {
    /// The answer to input that describes no cut.
    const UNKNOWN: Self = Self::unconverged(0.0);

    const fn unconverged(stable_mm: f64) -> Self {
        Self { depth_mm: stable_mm, chatter_hz: None, converged: false }
    }

    /// Nothing chatters up to `max_depth_mm`.
    pub const fn ceiling(max_depth_mm: f64) -> Self {
        Self { depth_mm: max_depth_mm, chatter_hz: None, converged: true }
    }

    const fn chatter(depth_mm: f64, hz: f64) -> Self {
        Self { depth_mm, chatter_hz: Some(hz), converged: true }
    }
}

/// The limit at one speed, on the calling thread.
pub fn limit(solver: Solver, structure: &Structure, cut: &Cut, rpm: f64, max_depth_mm: f64) -> Limit {
    let averaged = Response::of_modes(structure).limit(cut, rpm, max_depth_mm);
    match solver {
        Solver::ZeroOrder => averaged,
        Solver::Periodic => limit_near(structure, cut, rpm, max_depth_mm, averaged.depth_mm),
    }
}

/// The periodic limit, found sooner if it lies near `guess_mm`. A bad guess costs only time.
pub fn limit_near(structure: &Structure, cut: &Cut, rpm: f64, max_depth_mm: f64, guess_mm: f64) -> Limit {
    periodic::limit(structure, cut, rpm, max_depth_mm, Some(guess_mm))
}

/// The limit at each speed.
pub fn lobes(solver: Solver, structure: &Structure, cut: &Cut, rpms: &[f64], max_depth_mm: f64) -> Vec<Limit> {
    let averaged = Response::of_modes(structure).boundary(cut);
    if solver == Solver::ZeroOrder {
        return averaged.lobes(rpms, max_depth_mm);
    }
    // The ratio between the two solvers' limits changes less from speed to speed than either limit does.
    let solve = |ratio: &mut f64, &rpm: &f64| {
        let averaged_mm = averaged.limit(rpm, max_depth_mm).depth_mm;
        let limit = limit_near(structure, cut, rpm, max_depth_mm, *ratio * averaged_mm);
        *ratio = limit.depth_mm / averaged_mm;
        Some(limit)
    };
    rpms.par_chunks(SPEEDS_PER_TASK).flat_map_iter(|rpms| rpms.iter().scan(1.0, solve)).collect()
}

/// The lowest limit over all feed directions, and that direction in degrees, on the calling thread.
pub fn worst_direction(solver: Solver, structure: &Structure, cut: &Cut, rpm: f64, max_depth_mm: f64) -> (Limit, f64) {
    let response = Response::of_modes(structure);
    let (screened, first_deg) = response.worst_boundary(cut).limit_and_direction(rpm, max_depth_mm);
    if solver == Solver::ZeroOrder {
        return (screened, first_deg);
    }
    let solve = |feed_angle_deg: f64, ceiling_mm: f64, guess_mm: f64| {
        let feed_angle_deg = feed_angle_deg.rem_euclid(180.0);
        (limit_near(structure, &Cut { feed_angle_deg, ..cut.clone() }, rpm, ceiling_mm, guess_mm), feed_angle_deg)
    };
    // The worst limit so far is the next ceiling, so most directions need only be shown stable up to it.
    let lower = |worst: (Limit, f64), feed_angle_deg: f64| {
        let found = solve(feed_angle_deg, worst.0.depth_mm, worst.0.depth_mm);
        if found.0.depth_mm < worst.0.depth_mm { found } else { worst }
    };
    let step_deg = 180.0 / f64::from(DIRECTIONS);
    let first = solve(first_deg, max_depth_mm, screened.depth_mm);
    let coarse = (1..DIRECTIONS).map(|index| first_deg + f64::from(index) * step_deg).fold(first, lower);
    (1..=DIRECTION_HALVINGS)
        .map(|halvings| step_deg * 0.5_f64.powi(halvings))
        .fold(coarse, |worst, step_deg| [worst.1 - step_deg, worst.1 + step_deg].into_iter().fold(worst, lower))
}

fn is_positive(value: f64) -> bool {
    value.is_normal() && value > 0.0
}

pub mod bench_only {
    pub use super::{Limit, Solver, limit, lobes};
    pub use crate::milling::{Cut, Direction, Mode, Structure};
}
