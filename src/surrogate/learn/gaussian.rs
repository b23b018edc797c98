//! A normal distribution that is the standard one but for its mean and a few directions.
//!
//! Cuts inform few combinations of the corrections. Keeping only those removes most of the noise from a covariance
//! that was estimated from a few hundred points in some forty dimensions.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::spread::{Random, normal};
use crate::vector::dot;

/// Variances between these are what a few hundred standard normal points show by chance.
const CHANCE_VARIANCES: std::ops::Range<f64> = 0.4..2.2;
const LEAST_VARIANCE: f64 = 1e-4;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Gaussian {
    pub mean: Vec<f64>,
    /// Unit vectors at right angles, each with the standard deviation along it.
    axes: Vec<(Vec<f64>, f64)>,
}

impl Gaussian {
    pub fn standard(dimensions: usize) -> Self {
        Self { mean: vec![0.0; dimensions], axes: Vec::new() }
    }

    /// Fitted to the coordinates from `first` on. Those before stay standard normal.
    pub fn fit(points: &[&[f64]], first: usize) -> Self {
        let rows = points[0].len() - first;
        let mut centred = DMatrix::from_fn(rows, points.len(), |row, column| points[column][first + row]);
        let mean: DVector<f64> = centred.column_mean();
        centred.column_iter_mut().for_each(|mut column| column -= &mean);
        let eigen = (&centred * centred.transpose() / points.len() as f64).symmetric_eigen();
        let padded = |values: &[f64]| [&vec![0.0; first], values].concat();
        let axes = eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues);
        let axes = axes.filter(|(_, variance)| !CHANCE_VARIANCES.contains(variance));
        Self {
            mean: padded(mean.as_slice()),
            axes: axes.map(|(axis, variance)| (padded(axis.as_slice()), variance.max(LEAST_VARIANCE).sqrt())).collect(),
        }
    }

    /// What is left when only the share `kept` of the state carries over, and the rest is drawn anew.
    pub fn faded(mut self, kept: f64) -> Self {
        self.mean.iter_mut().for_each(|mean| *mean *= kept.sqrt());
        self.axes.iter_mut().for_each(|(_, sd)| *sd = (kept * *sd * *sd + 1.0 - kept).sqrt());
        self
    }

    /// Up to a constant.
    pub fn ln_density(&self, point: &[f64]) -> f64 {
        let offset: Vec<f64> = point.iter().zip(&self.mean).map(|(value, mean)| value - mean).collect();
        let extra = self.axes.iter().map(|(axis, sd)| dot(axis, &offset).powi(2) * (sd.powi(-2) - 1.0));
        -(dot(&offset, &offset) + extra.sum::<f64>()) / 2.0
    }

    pub fn draw(&self, random: &mut Random) -> Vec<f64> {
        self.step(&self.mean, 1.0, random)
    }

    /// A Crank-Nicolson step, which leaves this distribution unchanged. A `size` of 1 forgets `from`.
    pub fn step(&self, from: &[f64], size: f64, random: &mut Random) -> Vec<f64> {
        let mut noise: Vec<f64> = self.mean.iter().map(|_| normal(random)).collect();
        for (axis, sd) in &self.axes {
            let change = (sd - 1.0) * dot(axis, &noise);
            noise.iter_mut().zip(axis).for_each(|(noise, along)| *noise += change * along);
        }
        let kept = (1.0 - size * size).sqrt();
        from.iter()
            .zip(&self.mean)
            .zip(noise)
            .map(|((from, mean), noise)| mean + kept * (from - mean) + size * noise)
            .collect()
    }
}
