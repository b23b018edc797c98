//! The limit, and the depth that is safe, from uncertain modes.
//!
//! The limit is that of the most likely modes. For the safe depth, a fixed set of draws of all the modes' values goes
//! through the zero-order solver, and a low quantile of their limits scales the periodic one. So the margin is wide on
//! a lobe's flank and peak, and narrow in its valley. The zero-order solver cannot see a period-doubling lobe that
//! lies just beside the speed, so the periodic one also tries the frequencies at both ends of their likely range.

use std::sync::LazyLock;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::statistics::{logistic_cdf, logistic_quantile, mean};
use super::{ModalEstimate, UncertainMode};
use crate::milling::stability::{self, Boundary, Limit, Response, Solver};
use crate::milling::{Cut, Mode, Structure};
use crate::surrogate::Prediction;

/// The odds of chatter at the safe depth. The promise is 5%; the rest covers what the draws leave out. 0.02 to 0.05.
const RISK: f64 = 0.03;
/// Each draw costs a zero-order diagram. An even number, 16 to 64.
const DRAWS: usize = 32;
/// Enough values for 48 modes. Beyond that, draws repeat.
const DIMENSIONS: usize = 145;
/// The ends of the frequencies' likely range, and the fall in height that goes with them, in standard deviations.
const SHIFT_SDS: f64 = 1.645;
const HEIGHT_SDS_WHEN_SHIFTED: f64 = 0.7;
/// Limits are followed up to this many ceilings, since the safe depth may lie below the ceiling when they do not.
const HEADROOM: f64 = 1.6;
const ZERO_ORDER_HEADROOM: f64 = 20.0;
/// The speed at which the direction that is worst overall is found. The lobes lie so close there that they merge.
const MERGED_LOBES_RPM: f64 = 500.0;

/// What is uncertain for all modes alike, beyond what the taps leave open.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Doubt {
    /// The mean and the standard deviation of the shift in log frequency from a tapped spindle to a cutting one.
    pub ln_hz: f64,
    pub sd_ln_hz: f64,
    /// Of the log limit, from the cutting coefficients, the damping in the cut and the solver.
    pub sd_ln_height: f64,
}

impl Doubt {
    /// Even a machine that test cuts have confirmed warms up, and its stock varies.
    pub const VERIFIED: Self = Self { ln_hz: 0.0, sd_ln_hz: 0.003, sd_ln_height: 0.04 };
    /// A warm, turning spindle is mostly softer, and handbook cutting coefficients are some 15% off.
    pub const UNVERIFIED: Self = Self { ln_hz: -0.015, sd_ln_hz: 0.03, sd_ln_height: 0.22 };
}

#[derive(Debug, Clone, PartialEq)]
pub struct Question {
    pub cut: Cut,
    /// Asks for the worst feed direction, instead of the cut's own.
    pub any_direction: bool,
    pub solver: Solver,
    pub ceiling_mm: f64,
    pub doubt: Doubt,
}

/// A Latin hypercube of mirrored pairs, with variance 1. Being fixed, it makes the safe depth repeatable and smooth.
static SCORES: LazyLock<Vec<[f64; DRAWS]>> = LazyLock::new(|| {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut sizes: [f64; DRAWS / 2] = std::array::from_fn(|rank| logistic_quantile((rank as f64 + 0.5) / DRAWS as f64));
    let sd = mean(sizes.map(|size| size * size)).sqrt();
    let mut signs: [f64; DRAWS / 2] = std::array::from_fn(|index| if index % 2 == 0 { 1.0 } else { -1.0 });
    let dimension = |_| {
        sizes.shuffle(&mut random);
        signs.shuffle(&mut random);
        std::array::from_fn(|draw| sizes[draw / 2] * signs[draw / 2] * if draw % 2 == 0 { 1.0 } else { -1.0 } / sd)
    };
    (0..DIMENSIONS).map(dimension).collect()
});

fn drawn(estimate: &ModalEstimate, doubt: &Doubt, draw: usize) -> Structure {
    let common = doubt.ln_hz + doubt.sd_ln_hz * SCORES[0][draw];
    estimate.structure_with(|index, UncertainMode { mode, sd_ln_hz, sd_ln_damping, sd_ln_stiffness, .. }| {
        let factor = |value: usize, sd: f64| (sd * SCORES[1 + (3 * index + value) % (DIMENSIONS - 1)][draw]).exp();
        Mode {
            hz: mode.hz * factor(0, *sd_ln_hz) * common.exp(),
            damping_ratio: (mode.damping_ratio * factor(1, *sd_ln_damping)).min(0.7),
            stiffness_n_m: mode.stiffness_n_m * factor(2, *sd_ln_stiffness),
        }
    })
}

fn shifted(estimate: &ModalEstimate, doubt: &Doubt, sds: f64) -> Structure {
    estimate.structure_with(|_, UncertainMode { mode, sd_ln_hz, .. }| Mode {
        hz: mode.hz * (doubt.ln_hz + sds * sd_ln_hz.hypot(doubt.sd_ln_hz)).exp(),
        ..*mode
    })
}

/// The quantile at `RISK` of a mixture of bells, of this standard deviation, about `centres`.
fn low_quantile(centres: &[f64], sd: f64) -> f64 {
    let own = |pick: fn(f64, f64) -> f64| {
        centres.iter().copied().reduce(pick).unwrap_or_default() + sd * logistic_quantile(RISK)
    };
    let (mut low, mut high) = (own(f64::min), own(f64::max));
    while high - low > 1e-3 && (high - low).is_finite() {
        let middle = f64::midpoint(low, high);
        let odds = mean(centres.iter().map(|centre| logistic_cdf((middle - centre) / sd)));
        *(if odds < RISK { &mut low } else { &mut high }) = middle;
    }
    low
}

/// All that the speeds share.
struct Prepared<'a> {
    question: &'a Question,
    likeliest: Structure,
    shifted: [Structure; 2],
    boundary: Boundary,
    /// For the likeliest modes and then for each draw, in each feed direction that may be the worst.
    draws: Vec<Vec<Boundary>>,
}

impl Prepared<'_> {
    fn at(&self, rpm: f64) -> Prediction {
        let Question { solver, ceiling_mm, doubt, .. } = *self.question;
        let screen_mm = ZERO_ORDER_HEADROOM * ceiling_mm;
        let (screened, screened_deg) = self.boundary.limit_and_direction(rpm, screen_mm);
        let lowest_mm = |draw: &Vec<Boundary>| {
            draw.iter().fold(screen_mm, |mm, boundary| mm.min(boundary.limit(rpm, screen_mm).depth_mm))
        };
        let ln_limits: Vec<f64> = self.draws.iter().map(|draw| lowest_mm(draw).max(1e-9).ln()).collect();
        let ln_share = low_quantile(&ln_limits[1..], doubt.sd_ln_height) - ln_limits[0];
        let share = ln_share.min(doubt.sd_ln_height * logistic_quantile(RISK)).exp();
        let (limit, safe_mm) = match solver {
            Solver::ZeroOrder => (screened, share * screened.depth_mm),
            Solver::Periodic => {
                let (limit, cut) = self.periodic(rpm, screened.depth_mm, screened_deg);
                (limit, self.checked_beside(&cut, rpm, (share * limit.depth_mm).min(ceiling_mm)))
            }
        };
        let limit_mm = limit.depth_mm.min(ceiling_mm);
        let chatter_hz = limit.chatter_hz.filter(|_| limit.depth_mm < ceiling_mm);
        Prediction { limit_mm, safe_mm: safe_mm.min(limit_mm), chatter_hz, converged: limit.converged }
    }

    /// The periodic limit, and the cut that has it.
    fn periodic(&self, rpm: f64, guess_mm: f64, guess_deg: f64) -> (Limit, Cut) {
        let Question { cut, any_direction, ceiling_mm, .. } = self.question;
        let solve = |feed_angle_deg: f64, ceiling_mm: f64, guess_mm: f64| {
            let cut = Cut { feed_angle_deg, ..cut.clone() };
            (stability::limit_near(&self.likeliest, &cut, rpm, ceiling_mm, guess_mm.min(ceiling_mm)), cut)
        };
        if !any_direction {
            return solve(cut.feed_angle_deg, HEADROOM * ceiling_mm, guess_mm);
        }
        // Half as many solves as `stability::worst_direction`, since the daemon asks for many speeds at a time.
        let lower = |worst: (Limit, Cut), feed_angle_deg: f64| {
            let found = solve(feed_angle_deg, worst.0.depth_mm, worst.0.depth_mm);
            if found.0.depth_mm < worst.0.depth_mm { found } else { worst }
        };
        let first = solve(guess_deg, HEADROOM * ceiling_mm, guess_mm);
        let coarse = [36.0, 72.0, 108.0, 144.0].map(|turn_deg| guess_deg + turn_deg).into_iter().fold(first, lower);
        [-15.0, 15.0].map(|turn_deg| coarse.1.feed_angle_deg + turn_deg).into_iter().fold(coarse, lower)
    }

    /// `safe_mm`, lowered until it also holds with the frequencies at either end of their range.
    fn checked_beside(&self, cut: &Cut, rpm: f64, safe_mm: f64) -> f64 {
        let allowance = (HEIGHT_SDS_WHEN_SHIFTED * self.question.doubt.sd_ln_height).exp();
        let check = |depth_mm: f64, structure| stability::limit_near(structure, cut, rpm, depth_mm, depth_mm).depth_mm;
        let checked_mm = self.shifted.iter().fold(safe_mm * allowance, check);
        if checked_mm < safe_mm * allowance { checked_mm / allowance } else { safe_mm }
    }
}

/// The limit and the safe depth at each speed, with the same modes at all of them.
pub fn limits(estimate: &ModalEstimate, question: &Question, rpms: &[f64]) -> Vec<Prediction> {
    let Question { cut, any_direction, doubt, ceiling_mm, .. } = question;
    let likeliest = estimate.structure();
    let response = Response::of_modes(&likeliest);
    let (boundary, angles_deg) = if *any_direction {
        // Turning the feed moves the mean force from one axis to the other, and the extremes are a quarter turn apart.
        let boundary = response.worst_boundary(cut);
        let (_, worst_deg) = boundary.limit_and_direction(MERGED_LOBES_RPM, ZERO_ORDER_HEADROOM * ceiling_mm);
        (boundary, vec![worst_deg, worst_deg + 90.0])
    } else {
        (response.boundary(cut), vec![cut.feed_angle_deg])
    };
    let boundaries = |response: Response| {
        angles_deg.iter().map(|&feed_angle_deg| response.boundary(&Cut { feed_angle_deg, ..cut.clone() })).collect()
    };
    let draws = (0..DRAWS).map(|draw| Response::of_modes(&drawn(estimate, doubt, draw)));
    let prepared = Prepared {
        question,
        likeliest,
        shifted: [-SHIFT_SDS, SHIFT_SDS].map(|sds| shifted(estimate, doubt, sds)),
        boundary,
        draws: std::iter::once(response).chain(draws).map(boundaries).collect(),
    };
    rpms.par_iter().with_min_len(question.solver.speeds_worth_a_thread()).map(|&rpm| prepared.at(rpm)).collect()
}
