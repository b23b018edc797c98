//! A Gaussian process with zero mean, conditioned on observations.
//!
//! A pivoted Cholesky factorisation picks the observations that span the covariance, up to a fixed number. What they
//! leave unexplained at another point counts as noise there (the FITC approximation). A small survey is thus solved
//! exactly, and the cost of a large one grows in step with its size.

use super::kernel::{Kernel, Point};
use super::triangle::Triangle;
use crate::vector::dot;

/// The most spanning points, beyond one for each tool. 100 to 300.
const MOST_PIVOTS: usize = 130;
/// A point is spanned once the variance left there is below this share of its noise. 0.01 to 1.
const SPANNED: f64 = 0.05;
/// No observation counts as more exact than this, which keeps the factors well conditioned.
const LEAST_VARIANCE: f64 = 4e-8;

#[derive(Debug, Clone, Copy)]
pub struct Observation {
    pub point: Point,
    pub value: f64,
    pub variance: f64,
}

impl Observation {
    pub fn noise(&self, kernel: &Kernel) -> f64 {
        self.variance + kernel.scatter_variance() + LEAST_VARIANCE
    }
}

#[derive(Debug, Clone)]
pub struct Process {
    kernel: Kernel,
    pivots: Vec<Point>,
    /// Turns covariances with the pivots into features, whose weights are standard normal before any observation.
    prior: Triangle,
    /// The factor of the weights' precision.
    precision: Triangle,
    /// The weights' mean, divided by the transpose of `precision`'s inverse.
    whitened: Vec<f64>,
}

impl Process {
    pub fn new(kernel: Kernel, observations: &[Observation], tools: usize) -> Self {
        let mut left: Vec<f64> = observations.iter().map(|seen| kernel.between(&seen.point, &seen.point)).collect();
        let mut features = vec![Vec::new(); observations.len()];
        let (mut pivots, mut prior) = (Vec::new(), Triangle::default());
        while pivots.len() < MOST_PIVOTS + tools {
            let open = (0..left.len()).filter(|&index| left[index] > SPANNED * observations[index].noise(&kernel));
            let Some(pivot) = open.max_by(|&a, &b| left[a].total_cmp(&left[b])) else { break };
            let (point, row, diagonal) = (observations[pivot].point, features[pivot].clone(), left[pivot].sqrt());
            for ((seen, features), left) in observations.iter().zip(&mut features).zip(&mut left) {
                let feature = (kernel.between(&seen.point, &point) - dot(features, &row)) / diagonal;
                features.push(feature);
                *left = (*left - feature * feature).max(0.0);
            }
            prior.push(&row, diagonal);
            pivots.push(point);
        }
        let weights: Vec<f64> =
            observations.iter().zip(left).map(|(seen, left)| (seen.noise(&kernel) + left).powf(-0.5)).collect();
        let column = |pivot: usize| features.iter().zip(&weights).map(|(row, weight)| row[pivot] * weight).collect();
        let columns: Vec<Vec<f64>> = (0..pivots.len()).map(column).collect();
        let values: Vec<f64> = observations.iter().zip(&weights).map(|(seen, weight)| seen.value * weight).collect();
        let precision = Triangle::factor(pivots.len(), |a, b| f64::from(a == b) + dot(&columns[a], &columns[b]));
        let whitened = precision.divided(columns.iter().map(|column| dot(column, &values)).collect());
        Self { kernel, pivots, prior, precision, whitened }
    }

    /// The point's features, whitened by the posterior, and the variance that no feature explains.
    fn project(&self, point: &Point) -> (Vec<f64>, f64) {
        let features = self.prior.divided(self.pivots.iter().map(|pivot| self.kernel.between(pivot, point)).collect());
        let left = (self.kernel.between(point, point) - dot(&features, &features)).max(0.0);
        (self.precision.divided(features), left)
    }

    /// The mean and the variance at `point`, with the scatter.
    pub fn predict(&self, point: &Point) -> (f64, f64) {
        let (features, left) = self.project(point);
        (dot(&features, &self.whitened), dot(&features, &features) + left + self.kernel.scatter_variance())
    }

    /// What `predict` would say at each of `group`, had none of them been among the observations.
    pub fn predict_without(&self, group: &[Observation]) -> Vec<(f64, f64)> {
        let projected: Vec<_> = group.iter().map(|seen| self.project(&seen.point)).collect();
        let noise = |index: usize| group[index].noise(&self.kernel) + projected[index].1;
        let unexplained = |a: usize, b: usize| f64::from(a == b) * noise(a) - dot(&projected[a].0, &projected[b].0);
        let factor = Triangle::factor(group.len(), unexplained);
        let residuals =
            group.iter().zip(&projected).map(|(seen, (features, _))| seen.value - dot(features, &self.whitened));
        let solved = factor.solve(residuals.collect());
        let without = |(index, seen): (usize, &Observation)| {
            let variance = noise(index).powi(2) * factor.inverse_diagonal(index) - seen.variance;
            (seen.value - noise(index) * solved[index], variance.max(self.kernel.scatter_variance()))
        };
        group.iter().enumerate().map(without).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::kernel::Scales;
    use super::super::place::Place;
    use super::*;

    #[test]
    fn leaving_a_group_out_equals_never_having_seen_it() {
        let observation = |index: u32| {
            let position = [1.3, 2.1, 3.7].map(|rate: f64| 0.5 * (rate * f64::from(index)).sin());
            let place = Place { tool: index % 2, position, overhang: 0.1 * f64::from(index % 3), speed: 0.0 };
            Observation {
                point: Point { place, looseness: 0.0 },
                value: 0.1 * position[0] * position[1],
                variance: 1e-6,
            }
        };
        let all: Vec<_> = (0..20).map(observation).collect();
        let kernel = Scales::usual(0, 0.1).kernel();
        let rest = Process::new(kernel, &all[3..], 2);
        for (seen, (mean, variance)) in all.iter().zip(Process::new(kernel, &all, 2).predict_without(&all[..3])) {
            let (expected_mean, expected_variance) = rest.predict(&seen.point);
            assert!((mean - expected_mean).abs() < 1e-6, "{mean} against {expected_mean}");
            assert!((variance / expected_variance - 1.0).abs() < 0.01, "{variance} against {expected_variance}");
        }
    }
}
