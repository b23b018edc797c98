//! The scales under which the observations are most probable, given the scales' prior.

use super::kernel::{Pair, SCALES, Scales};
use super::place::by_position;
use super::process::Observation;
use super::triangle::Triangle;
use crate::vector::dot;

/// A larger survey is tuned on whole positions with about this many observations, at a fixed cost. 80 to 200.
const MOST_OBSERVATIONS: usize = 110;
/// The step in each scale's logarithm, for each sweep over the scales.
pub const FROM_AFAR: &[f64] = &[1.2, 0.8, 0.6, 0.4];
pub const FROM_NEARBY: &[f64] = &[0.5];
/// The most steps that one scale takes in a sweep.
const MOST_STEPS: usize = 4;
/// A step must lower twice the negative log posterior by this.
const LEAST_GAIN: f64 = 0.02;

pub fn tune(observations: &[Observation], usual: &Scales, start: Scales, steps: &[f64]) -> Scales {
    let seen = thinned(observations);
    let row = |index: usize| seen[..=index].iter().map(|other| Pair::new(&seen[index].point, &other.point)).collect();
    let pairs: Vec<Vec<Pair>> = (0..seen.len()).map(row).collect();
    let cost = |scales: &Scales| {
        let kernel = scales.kernel();
        let entry =
            |a: usize, b: usize| kernel.covariance(&pairs[a][b]) + if a == b { seen[a].noise(&kernel) } else { 0.0 };
        let factor = Triangle::factor(seen.len(), entry);
        let scores = factor.divided(seen.iter().map(|seen| seen.value).collect());
        dot(&scores, &scores) + factor.ln_determinant() + scales.surprise(usual)
    };
    let mut best = (start, cost(&start));
    for step in steps {
        // The scatter comes last among the scales, and is what is most often far from usual.
        for index in (0..SCALES).rev() {
            let mut improve = |step: f64| {
                let mut moved = best.0;
                moved.ln[index] += step;
                let cost = cost(&moved);
                let better = cost < best.1 - LEAST_GAIN;
                if better {
                    best = (moved, cost);
                }
                better
            };
            if (0..MOST_STEPS).take_while(|_| improve(-step)).count() == 0 {
                (0..MOST_STEPS).take_while(|_| improve(*step)).for_each(drop);
            }
        }
    }
    best.0
}

/// Takes positions in an order that spreads over any regular survey.
fn thinned(observations: &[Observation]) -> Vec<Observation> {
    const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
    let order = |index: usize| (index as f64 * GOLDEN_RATIO).fract();
    let mut groups: Vec<_> =
        by_position(observations.iter().map(|seen| seen.point.place)).into_iter().enumerate().collect();
    groups.sort_by(|a, b| order(a.0).total_cmp(&order(b.0)));
    // One position, at which every tool of the shop was tapped, must not crowd out the others.
    let each = (MOST_OBSERVATIONS / groups.len().max(1)).max(MOST_OBSERVATIONS / 10);
    let indices = groups.into_iter().flat_map(|(_, mut group)| {
        group.sort_by(|a, b| order(*a).total_cmp(&order(*b)));
        group.into_iter().take(if observations.len() > MOST_OBSERVATIONS { each } else { usize::MAX })
    });
    indices.take(MOST_OBSERVATIONS).map(|index| observations[index]).collect()
}
