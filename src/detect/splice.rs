//! Whether a block of samples carries on from the last, for messages that carry neither a number nor a time.
//!
//! A linear predictor is fitted to the samples before the join. Lost samples make its first errors after the join
//! far larger than those before it and those later on. A cut that merely grows louder makes the later ones large too.

use crate::vector::dot;

/// The predictor's order, and the samples that it is fitted to.
const ORDER: usize = 24;
const FITTED: usize = 1024;
const FEWEST_FITTED: usize = 4 * ORDER;
/// The errors are compared in runs of this many samples.
const RUN: usize = 8;
/// A join is broken if its run has this many times the error power of the worst other run.
const BROKEN: f64 = 2.5;
/// It is sound if a break would have shown: the signal has this many times that run's error power.
const TELLING: f64 = 10.0;
/// Added to the normal equations as a share of the signal's power, so that a pure tone leaves them solvable.
const RIDGE: f64 = 1e-6;
/// A join is presumed broken while more than half of the recent ones were, since each message is then a burst.
const HABIT_WEIGHT: f64 = 0.2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Join {
    Sound,
    /// The signal is too much like noise to tell.
    Unsure,
    Broken,
}

#[derive(Default)]
pub struct Splices {
    broken_share: f64,
}

impl Splices {
    pub const SAMPLES: usize = FITTED;

    /// Each of `axes` is the samples before the join and those after it.
    pub fn judge<'a>(&mut self, axes: impl Iterator<Item = (&'a [f32], &'a [f32])>) -> Join {
        let mut join = Join::Unsure;
        for (before, after) in axes.filter(|(before, after)| before.len() >= FEWEST_FITTED && after.len() >= RUN) {
            match judge_axis(before, &after[..after.len().min(FITTED / 2)]) {
                Join::Unsure => {}
                _ if join == Join::Broken => {}
                verdict => join = verdict,
            }
        }
        self.broken_share += HABIT_WEIGHT * (f64::from(u8::from(join == Join::Broken)) - self.broken_share);
        if self.broken_share > 0.5 { Join::Broken } else { join }
    }
}

fn judge_axis(before: &[f32], after: &[f32]) -> Join {
    let mean = before.iter().map(|sample| f64::from(*sample)).sum::<f64>() / before.len() as f64;
    let samples: Vec<f64> = before.iter().chain(after).map(|sample| f64::from(*sample) - mean).collect();
    let filter = error_filter(&samples[..before.len()]);
    // One weight at a time over all the samples, which runs on vector instructions.
    let mut errors = vec![0.0; samples.len() - ORDER];
    for (lag, weight) in filter.iter().enumerate() {
        errors.iter_mut().zip(&samples[lag..]).for_each(|(error, sample)| *error += weight * sample);
    }
    let (earlier, later) = errors.split_at(before.len() - ORDER);
    let power = |run: &[f64]| dot(run, run) / run.len() as f64;
    let others = earlier.rchunks_exact(RUN).chain(later[later.len().min(ORDER)..].chunks_exact(RUN));
    let worst = others.map(power).fold(0.0, f64::max);
    if power(&later[..RUN]) > BROKEN * worst {
        Join::Broken
    } else if power(&samples[..before.len()]) > TELLING * worst {
        Join::Sound
    } else {
        Join::Unsure
    }
}

/// The weights, oldest sample first, that leave the prediction error: Levinson's recursion on a tapered stretch.
fn error_filter(samples: &[f64]) -> [f64; ORDER + 1] {
    let taper = |at: usize| 1.0 - (2.0 * (at as f64 + 0.5) / samples.len() as f64 - 1.0).powi(2);
    let tapered: Vec<f64> = samples.iter().enumerate().map(|(at, sample)| sample * taper(at)).collect();
    let correlation: [f64; ORDER + 1] = std::array::from_fn(|lag| dot(&tapered, &tapered[lag..]));
    let mut filter = [0.0; ORDER + 1];
    filter[0] = 1.0;
    let mut error = correlation[0] * (1.0 + RIDGE) + f64::MIN_POSITIVE;
    for order in 1..=ORDER {
        let reflection = -(0..order).map(|lag| filter[lag] * correlation[order - lag]).sum::<f64>() / error;
        let last = filter;
        (1..=order).for_each(|lag| filter[lag] += reflection * last[order - lag]);
        error *= 1.0 - reflection * reflection;
    }
    filter.reverse();
    filter
}
