//! One tap, reduced to its own modes and a hundred or so weighted samples, and the fit of expected modes to those.
//!
//! The fit is a maximum a posteriori one. Where the curve cannot tell a mode's values, because the mode has faded or
//! lies under another, they stay as expected and are marked as not measured.

use num_complex::Complex64;

use super::beam::Beam;
use super::place::Place;
use super::reading::{Reading, mode_of};
use super::statistics::{largest, mean};
use super::track::Sighting;
use super::triangle::Triangle;
use crate::milling::modal_fit::Fit;
use crate::milling::{Axis, Frf, Mode};
use crate::vector::dot;

/// The step between samples: at a resonance in half bandwidths, elsewhere as a share of the distance to the nearest,
/// and at most as a share of the frequency.
const STEP_AT_MODE: f64 = 0.5;
const STEP_OFF_MODE: f64 = 0.25;
const WIDEST_STEP: f64 = 0.1;
/// The noise at a sample is judged from at least this many lines to each side.
const NOISE_LINES: usize = 4;
/// No sample is trusted beyond this share of the geometric mean of its own size and the curve's peak. 0.002 to 0.02.
const TRUST: f64 = 0.005;
/// How far the logarithms of a curve's own modes may move from those of its free fit.
const FREE_SD: [f64; 3] = [0.1, 0.7, 0.7];
const MOST_ITERATIONS: usize = 40;
/// The fit ends when a step lowers twice the negative log posterior by less than this.
const LEAST_GAIN: f64 = 0.05;
/// A value is never marked as less well measured than this many times its expected variance.
const UNMEASURED: f64 = 100.0;

#[derive(Debug, Clone, Copy)]
struct Sample {
    hz: f64,
    receptance_m_n: Complex64,
    /// One over the standard deviation of each part, in N/m.
    weight: f64,
}

#[derive(Debug, Clone)]
pub struct Curve {
    /// Its index among the survey's.
    pub index: usize,
    pub axis: Axis,
    pub place: Place,
    pub beam: Beam,
    pub fit_error: f64,
    /// The modes that this curve shows by itself.
    pub own: Vec<Reading>,
    samples: Vec<Sample>,
}

fn receptance(modes: &[Mode], hz: f64) -> Complex64 {
    modes.iter().map(|mode| mode.receptance(hz)).sum()
}

fn samples(frf: &Frf, Fit { modes, band_hz, .. }: &Fit) -> Vec<Sample> {
    let residuals: Vec<_> =
        frf.hz.iter().zip(&frf.receptance_m_n).map(|(hz, value)| value - receptance(modes, *hz)).collect();
    let peak_m_n = largest(modes.iter().map(|mode| receptance(modes, mode.hz).norm()));
    let line = |hz: f64| frf.hz.partition_point(|line_hz| *line_hz < hz);
    let lowest_hz = 0.5 * modes.iter().map(|mode| mode.hz).fold(f64::MAX, f64::min);
    let (mut first, end) = (line(lowest_hz.max(band_hz[0])), line(2.0 * largest(modes.iter().map(|mode| mode.hz))));
    let mut samples = Vec::new();
    while first < end {
        let from_hz = frf.hz[first];
        let step =
            |mode: &Mode| (STEP_AT_MODE * mode.damping_ratio * mode.hz).max(STEP_OFF_MODE * (from_hz - mode.hz).abs());
        let next = line(from_hz + modes.iter().map(step).fold(WIDEST_STEP * from_hz, f64::min)).clamp(first + 1, end);
        let (hz, count) = (mean(frf.hz[first..next].iter().copied()), (next - first) as f64);
        // Averaging the residual, rather than the curve, leaves the peaks their height.
        let (fitted, missed) = (receptance(modes, hz), residuals[first..next].iter().sum::<Complex64>() / count);
        let around = &residuals[first.saturating_sub(NOISE_LINES)..(next + NOISE_LINES).min(residuals.len())];
        let noise = mean(around.iter().map(Complex64::norm_sqr)) / count;
        let variance = f64::midpoint(noise, missed.norm_sqr()) + TRUST * TRUST * fitted.norm() * peak_m_n;
        samples.push(Sample { hz, receptance_m_n: fitted + missed, weight: variance.powf(-0.5) });
        first = next;
    }
    samples
}

impl Curve {
    pub fn new(index: usize, axis: Axis, place: Place, beam: Beam, frf: &Frf, fit: &Fit) -> Self {
        let samples = samples(frf, fit);
        let mut curve = Self { index, axis, place, beam, fit_error: fit.fit_error, own: Vec::new(), samples };
        let free: Vec<Reading> = fit.modes.iter().map(|mode| Reading::new(mode, FREE_SD)).collect();
        curve.own = curve.refit(&free, &free).0;
        curve
    }

    pub fn sighting(&self, reading: Reading) -> Sighting {
        Sighting { curve: self.index, place: self.place, reading, share: self.beam.share_of(&reading.mode()) }
    }

    /// The height of its highest mode, in m/N.
    pub fn peak_m_n(&self) -> f64 {
        largest(self.own.iter().map(Reading::peak_m_n))
    }

    /// The most by which `modes` miss the curve, as a share of its highest peak.
    pub fn unexplained(&self, modes: &[Mode]) -> f64 {
        let own: Vec<Mode> = self.own.iter().map(Reading::mode).collect();
        let at_samples =
            |size: &dyn Fn(f64) -> Complex64| largest(self.samples.iter().map(|sample| size(sample.hz).norm()));
        at_samples(&|hz| receptance(&own, hz) - receptance(modes, hz)) / at_samples(&|hz| receptance(&own, hz))
    }

    /// The weighted residuals, real and imaginary in turn, and their derivatives by each logarithm.
    fn linearised(&self, ln: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let mut residuals: Vec<Complex64> =
            self.samples.iter().map(|sample| sample.receptance_m_n * sample.weight).collect();
        let mut columns = vec![Vec::with_capacity(2 * residuals.len()); ln.len()];
        for (ln, columns) in ln.as_chunks().0.iter().zip(columns.chunks_mut(3)) {
            let mode = mode_of(*ln);
            for (sample, residual) in self.samples.iter().zip(&mut residuals) {
                let (ratio, own) = (sample.hz / mode.hz, mode.receptance(sample.hz));
                let loss = Complex64::new(0.0, 2.0 * mode.damping_ratio * ratio);
                let square = own * own * (mode.stiffness_n_m * sample.weight);
                *residual -= own * sample.weight;
                for (column, slope) in columns.iter_mut().zip([
                    square * (loss - 2.0 * ratio * ratio),
                    -square * loss,
                    -own * sample.weight,
                ]) {
                    column.extend([slope.re, slope.im]);
                }
            }
        }
        (residuals.iter().flat_map(|residual| [residual.re, residual.im]).collect(), columns)
    }

    /// The modes nearest to `expected` that explain the curve, found from `start`, and twice the negative logarithm
    /// of their probability. Each variance is that of the measurement alone.
    pub fn refit(&self, expected: &[Reading], start: &[Reading]) -> (Vec<Reading>, f64) {
        let centre: Vec<f64> = expected.iter().flat_map(|mode| mode.ln).collect();
        let pull: Vec<f64> = expected.iter().flat_map(|mode| mode.variance.map(f64::recip)).collect();
        let state = |ln: Vec<f64>| {
            let (residuals, columns) = self.linearised(&ln);
            // A misfit beyond the noise is taken as more noise, so that it does not overrule what was expected.
            let (count, misfit) = (residuals.len().max(1) as f64, dot(&residuals, &residuals));
            let excess = (misfit / count).max(1.0);
            let surprise: f64 = (0..ln.len()).map(|index| pull[index] * (ln[index] - centre[index]).powi(2)).sum();
            State { cost: misfit / excess + count * excess.ln() + surprise, ln, residuals, columns, excess }
        };
        let mut best = state(start.iter().flat_map(|mode| mode.ln).collect());
        let mut damping = 1e-3;
        for _ in 0..MOST_ITERATIONS {
            let slope = |index: usize| {
                dot(&best.columns[index], &best.residuals) / best.excess
                    - pull[index] * (best.ln[index] - centre[index])
            };
            let step = best.curvature(&pull, damping).solve((0..pull.len()).map(slope).collect());
            let tried = state(best.ln.iter().zip(step).map(|(ln, step)| ln + step.clamp(-1.0, 1.0)).collect());
            let gain = best.cost - tried.cost;
            damping *= if gain > 0.0 { 0.2 } else { 8.0 };
            if gain > 0.0 {
                best = tried;
            }
            if gain.abs() < LEAST_GAIN {
                break;
            }
        }
        let curvature = best.curvature(&pull, 0.0);
        let measured =
            |index: usize| 1.0 / (1.0 / curvature.inverse_diagonal(index) - pull[index]).max(pull[index] / UNMEASURED);
        let reading = |(mode, ln): (usize, &[f64; 3])| Reading {
            ln: *ln,
            variance: [0, 1, 2].map(|value| measured(3 * mode + value)),
        };
        (best.ln.as_chunks().0.iter().enumerate().map(reading).collect(), best.cost)
    }
}

struct State {
    ln: Vec<f64>,
    residuals: Vec<f64>,
    columns: Vec<Vec<f64>>,
    /// The misfit over what the noise explains: 1 or more.
    excess: f64,
    cost: f64,
}

impl State {
    /// Gauss and Newton's, with Marquardt's `damping`.
    fn curvature(&self, pull: &[f64], damping: f64) -> Triangle {
        Triangle::factor(pull.len(), |a, b| {
            let entry = dot(&self.columns[a], &self.columns[b]) / self.excess;
            if a == b { (entry + pull[a]) * (1.0 + damping) } else { entry }
        })
    }
}
