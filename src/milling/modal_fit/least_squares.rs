//! Weighted least squares over the logarithms of each mode's frequency, damping and stiffness.
//!
//! Levenberg–Marquardt on the normal equations, with bounds. A weak prior on the damping keeps a mode that the curve
//! hardly shows from becoming a needle.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use super::curve::{Bin, Curve};
use crate::milling::Mode;
use crate::vector::dot;

const DAMPING_RATIOS: [f64; 2] = [0.001, 0.4];
pub const USUAL_DAMPING_RATIO: f64 = 0.03;
/// The prior's standard deviation in the logarithm of the damping ratio.
const DAMPING_SPREAD: f64 = 1.0;
/// The largest step in each logarithm.
const LONGEST_STEP: [f64; 3] = [0.1, 0.7, 1.5];

/// A mode's response in a bin, and its derivatives by the three logarithms.
pub fn response(mode: &Mode, bin: &Bin) -> (Complex64, [Complex64; 3]) {
    let (mut value, mut by_hz, mut by_damping) = (Complex64::ZERO, Complex64::ZERO, Complex64::ZERO);
    let (per_hz, half_compliance) = (mode.hz.recip(), 0.5 / mode.stiffness_n_m);
    for ratio in bin.hz.map(|hz| hz * per_hz) {
        let (elastic, viscous) = (1.0 - ratio * ratio, 2.0 * mode.damping_ratio * ratio);
        let gain = Complex64::new(elastic, -viscous) * (elastic * elastic + viscous * viscous).recip();
        let squared = gain * gain * half_compliance;
        value += gain * half_compliance;
        by_hz += squared * Complex64::new(-2.0 * ratio * ratio, viscous);
        by_damping += squared * Complex64::new(0.0, -viscous);
    }
    (value, [by_hz, by_damping, -value])
}

/// A weighted quantity over the bins, as real and imaginary parts in turn.
pub fn weighted(curve: &Curve, value: impl Fn(&Bin) -> Complex64) -> Vec<f64> {
    let mut column = vec![0.0; 2 * curve.bins.len()];
    for (pair, bin) in column.chunks_exact_mut(2).zip(&curve.bins) {
        let value = value(bin) * bin.weight;
        pair.copy_from_slice(&[value.re, value.im]);
    }
    column
}

pub fn residual(curve: &Curve, modes: &[Mode]) -> Vec<f64> {
    weighted(curve, |bin| modes.iter().fold(bin.value, |rest, mode| rest - response(mode, bin).0))
}

pub fn gram(columns: &[Vec<f64>]) -> DMatrix<f64> {
    let size = columns.len();
    let mut gram = DMatrix::from_fn(
        size,
        size,
        |row, column| if row < column { 0.0 } else { dot(&columns[row], &columns[column]) },
    );
    gram.fill_upper_triangle_with_lower_triangle();
    gram
}

pub fn project(columns: &[Vec<f64>], onto: &[f64]) -> DVector<f64> {
    DVector::from_iterator(columns.len(), columns.iter().map(|column| dot(column, onto)))
}

/// Three columns for each mode.
pub fn jacobian(curve: &Curve, modes: &[Mode]) -> Vec<Vec<f64>> {
    let mut columns = vec![vec![0.0; 2 * curve.bins.len()]; 3 * modes.len()];
    for (mode, own) in modes.iter().zip(columns.chunks_exact_mut(3)) {
        for (row, bin) in curve.bins.iter().enumerate() {
            for (column, slope) in own.iter_mut().zip(response(mode, bin).1) {
                column[2 * row..][..2].copy_from_slice(&[slope.re * bin.weight, slope.im * bin.weight]);
            }
        }
    }
    columns
}

/// Modes, with what they leave unexplained.
#[derive(Clone)]
pub struct Solution {
    pub modes: Vec<Mode>,
    pub residual: Vec<f64>,
    /// χ², with the prior's share.
    pub cost: f64,
}

impl Solution {
    pub fn at(curve: &Curve, modes: Vec<Mode>) -> Self {
        let residual = residual(curve, &modes);
        let cost = dot(&residual, &residual) + modes.iter().map(|mode| off_prior(mode).powi(2)).sum::<f64>();
        Self { modes, residual, cost }
    }

    /// Steps until one gains less than `tolerance` of the cost, or `most_steps` were taken.
    pub fn improved(mut self, curve: &Curve, tolerance: f64, most_steps: usize) -> Self {
        let mut restraint = 1e-3;
        for _ in 0..most_steps {
            let (normal, slope) = self.normal_equations(curve);
            let better = (0..8).find_map(|_| {
                let mut restrained = normal.clone();
                restrained.set_diagonal(&normal.diagonal().map(|own| own * (1.0 + restraint) + 1e-9));
                restraint *= 8.0;
                let step = restrained.cholesky()?.solve(&slope);
                let moved =
                    self.modes.iter().zip(step.as_slice().chunks_exact(3)).map(|(mode, step)| moved(curve, mode, step));
                Some(Self::at(curve, moved.collect())).filter(|trial| trial.cost < self.cost)
            });
            let Some(better) = better else { break };
            let is_settled = self.cost - better.cost < tolerance * self.cost.max(self.residual.len() as f64);
            (self, restraint) = (better, (restraint / 64.0).max(1e-8));
            if is_settled {
                break;
            }
        }
        self
    }

    /// With each value held that presses against its bound.
    fn normal_equations(&self, curve: &Curve) -> (DMatrix<f64>, DVector<f64>) {
        let columns = jacobian(curve, &self.modes);
        let (mut normal, mut slope) = (gram(&columns), project(&columns, &self.residual));
        for (index, mode) in self.modes.iter().enumerate() {
            normal[(3 * index + 1, 3 * index + 1)] += DAMPING_SPREAD.powi(-2);
            slope[3 * index + 1] -= off_prior(mode) / DAMPING_SPREAD;
            for (place, value, [least, most]) in [
                (3 * index, mode.hz, curve.mode_hz),
                (3 * index + 1, mode.damping_ratio, damping_bounds(curve, mode.hz)),
            ] {
                if (value <= least && slope[place] < 0.0) || (value >= most && slope[place] > 0.0) {
                    normal[(place, place)] *= 1e9;
                }
            }
        }
        (normal, slope)
    }
}

fn off_prior(mode: &Mode) -> f64 {
    (mode.damping_ratio / USUAL_DAMPING_RATIO).ln() / DAMPING_SPREAD
}

/// The curve says nothing of a peak outside its band, so none may be sharp there.
fn damping_bounds(curve: &Curve, hz: f64) -> [f64; 2] {
    let beyond = (hz / curve.band_hz[1]).max(curve.band_hz[0] / hz) - 1.0;
    [
        beyond.min(0.5 * USUAL_DAMPING_RATIO).max(curve.resolution(hz)).clamp(DAMPING_RATIOS[0], USUAL_DAMPING_RATIO),
        DAMPING_RATIOS[1],
    ]
}

pub fn bounded(curve: &Curve, mode: Mode) -> Mode {
    let hz = mode.hz.max(curve.mode_hz[0]).min(curve.mode_hz[1]);
    let [least, most] = damping_bounds(curve, hz);
    Mode { hz, damping_ratio: mode.damping_ratio.clamp(least, most), ..mode }
}

fn moved(curve: &Curve, mode: &Mode, step: &[f64]) -> Mode {
    let factor = |index: usize| step[index].clamp(-LONGEST_STEP[index], LONGEST_STEP[index]).exp();
    bounded(
        curve,
        Mode {
            hz: mode.hz * factor(0),
            damping_ratio: mode.damping_ratio * factor(1),
            stiffness_n_m: mode.stiffness_n_m * factor(2),
        },
    )
}
