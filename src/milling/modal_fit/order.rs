//! Which modes a curve has. Each must lower χ² by more than chance would.

use nalgebra::{DMatrix, DVector};

use super::curve::Curve;
use super::least_squares::{Solution, USUAL_DAMPING_RATIO, bounded, gram, jacobian, project, response, weighted};
use super::subspace::Pole;
use crate::milling::Mode;
use crate::vector::dot;

const MOST_MODES: usize = 24;
/// The least fall in χ² that earns a mode its place. Noise alone gives up to about 20 somewhere in a curve. 25 to 60.
const LEAST_GAIN: f64 = 30.0;
/// The model's own error is smooth, so a needless mode gains more from it than from noise. 45 to 90.
const LEAST_GAIN_OVER_MODEL_ERROR: f64 = 60.0;
/// The damping ratios of the modes that are tried against what is left unexplained.
const TRIAL_DAMPING_RATIOS: [f64; 3] = [0.008, 0.025, 0.08];
/// So many of them are weighed exactly in each round.
const SHORTLIST: usize = 24;

/// The modes, and the curve with the weights under which they were fitted.
pub fn select(curve: &Curve, poles: &[Pole]) -> (Curve, Vec<Mode>) {
    let most_modes = MOST_MODES.min(curve.bins.len() / 4);
    let start = Solution::at(curve, with_stiffness(curve, poles, most_modes)).improved(curve, 1e-2, 10);
    let (mut curve, mut best) = reweighted(curve, start);
    best = pruned(&curve, best);
    for _ in 0..most_modes {
        (curve, best) = reweighted(&curve, best);
        let grown = |mode| Solution::at(&curve, [best.modes.as_slice(), &[mode]].concat()).improved(&curve, 3e-3, 10);
        let candidates = if best.modes.len() < most_modes { candidates(&curve, &best) } else { Vec::new() };
        match candidates.into_iter().take(2).map(grown).find(|trial| best.cost - trial.cost > least_gain(&curve, trial))
        {
            Some(better) => best = better,
            None => break,
        }
    }
    let modes = pruned(&curve, best).improved(&curve, 1e-4, 20).modes;
    (curve, modes)
}

fn reweighted(curve: &Curve, solution: Solution) -> (Curve, Solution) {
    let curve = curve.reweighted(&solution.residual);
    let solution = Solution::at(&curve, solution.modes).improved(&curve, 3e-3, 10);
    (curve, solution)
}

fn least_gain(curve: &Curve, solution: &Solution) -> f64 {
    let gain = if curve.is_model_limited { LEAST_GAIN_OVER_MODEL_ERROR } else { LEAST_GAIN };
    gain * (solution.cost / solution.residual.len() as f64).max(1.0)
}

/// A mode of unit stiffness, and its weighted response.
fn shape(curve: &Curve, pole: Pole) -> (Mode, Vec<f64>) {
    let mode = bounded(curve, Mode { hz: pole.hz, damping_ratio: pole.damping_ratio, stiffness_n_m: 1.0 });
    (mode, weighted(curve, |bin| response(&mode, bin).0))
}

fn above_band(curve: &Curve) -> Pole {
    Pole { hz: 1.5 * curve.band_hz[1], damping_ratio: USUAL_DAMPING_RATIO }
}

/// Linear least squares for the compliances, dropping the least certain pole until all are clearly positive.
fn with_stiffness(curve: &Curve, poles: &[Pole], most_modes: usize) -> Vec<Mode> {
    let (modes, columns): (Vec<Mode>, Vec<Vec<f64>>) =
        poles.iter().copied().chain([above_band(curve)]).map(|pole| shape(curve, pole)).unzip();
    let (normal, slope) = (gram(&columns), project(&columns, &weighted(curve, |bin| bin.value)));
    let mut kept: Vec<usize> = (0..modes.len()).collect();
    while let Some(inverse) = inverse(normal.select_rows(&kept).select_columns(&kept)) {
        let compliances = &inverse * slope.select_rows(&kept);
        let certainty = |place: usize| compliances[place] / inverse[(place, place)].sqrt();
        let Some(weakest) = (0..kept.len()).min_by(|a, b| certainty(*a).total_cmp(&certainty(*b))) else { break };
        if certainty(weakest) > LEAST_GAIN.sqrt() && kept.len() <= most_modes {
            return kept
                .iter()
                .zip(&compliances)
                .map(|(index, compliance)| Mode { stiffness_n_m: compliance.recip(), ..modes[*index] })
                .collect();
        }
        kept.remove(weakest);
    }
    Vec::new()
}

fn inverse(mut normal: DMatrix<f64>) -> Option<DMatrix<f64>> {
    normal.set_diagonal(&normal.diagonal().map(|own| own * (1.0 + 1e-9) + 1e-12));
    Some(normal.cholesky()?.inverse())
}

/// Removes modes, the least missed first, for as long as the others can make up for them.
fn pruned(curve: &Curve, mut best: Solution) -> Solution {
    while let Some(covariance) = inverse(gram(&jacobian(curve, &best.modes))).filter(|_| best.modes.len() > 1) {
        // To first order, a mode is gone when the logarithm of its stiffness has risen by 1.
        let loss = |index: &usize| covariance[(3 * index + 2, 3 * index + 2)].recip();
        let mut doubtful: Vec<usize> =
            (0..best.modes.len()).filter(|index| loss(index) < least_gain(curve, &best)).collect();
        doubtful.sort_by(|a, b| loss(a).total_cmp(&loss(b)));
        let without = |index: usize| {
            let others = best.modes.iter().enumerate().filter(|(other, _)| *other != index);
            let poles: Vec<Pole> =
                others.map(|(_, mode)| Pole { hz: mode.hz, damping_ratio: mode.damping_ratio }).collect();
            Solution::at(curve, with_stiffness(curve, &poles, poles.len())).improved(curve, 3e-3, 6)
        };
        let is_as_good =
            |trial: &Solution| !trial.modes.is_empty() && trial.cost - best.cost < least_gain(curve, &best);
        match doubtful.into_iter().take(2).map(without).find(is_as_good) {
            Some(simpler) => best = simpler,
            None => break,
        }
    }
    best
}

/// New modes that promise to lower χ² once the present ones have given way, the best first.
fn candidates(curve: &Curve, solution: &Solution) -> Vec<Mode> {
    let columns = jacobian(curve, &solution.modes);
    let Some(covariance) = inverse(gram(&columns)) else { return Vec::new() };
    let settling: DVector<f64> = &covariance * project(&columns, &solution.residual);
    let below_band = Pole { hz: curve.mode_hz[0], damping_ratio: USUAL_DAMPING_RATIO };
    let promise = |pole: Pole| {
        let (mode, column) = shape(curve, pole);
        let shared = project(&columns, &column);
        let own_power = dot(&column, &column) - shared.dot(&(&covariance * &shared));
        let pull = dot(&column, &solution.residual) - shared.dot(&settling);
        // The start is cautious: the full compliance holds only after the other modes have moved.
        let compliance = (pull / own_power).min(10.0 * pull / dot(&column, &column));
        (compliance.is_normal() && compliance > 0.0)
            .then(|| (pull * pull / own_power, Mode { stiffness_n_m: compliance.recip(), ..mode }))
    };
    let mut found: Vec<(f64, Mode)> = shortlist(curve, &solution.residual)
        .into_iter()
        .chain([above_band(curve), below_band])
        .filter_map(promise)
        .collect();
    found.retain(|(gain, _)| *gain > 0.3 * least_gain(curve, solution));
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.dedup_by(|later, earlier| (later.1.hz / earlier.1.hz - 1.0).abs() < earlier.1.damping_ratio);
    found.into_iter().map(|(_, mode)| mode).collect()
}

/// The trial poles whose peaks match the residual better than their neighbours' do.
fn shortlist(curve: &Curve, residual: &[f64]) -> Vec<Pole> {
    let bins = &curve.bins;
    let mut peaks: Vec<(f64, Pole)> = Vec::new();
    for damping_ratio in TRIAL_DAMPING_RATIOS {
        let mut centres_hz: Vec<f64> = bins.iter().map(super::curve::Bin::middle_hz).collect();
        centres_hz.dedup_by(|later, earlier| *later < *earlier * (1.0 + 0.7 * damping_ratio));
        let matched = |&hz: &f64| {
            let mode = Mode { hz, damping_ratio, stiffness_n_m: 1.0 };
            let [first, last] = [-6.0, 6.0]
                .map(|widths| bins.partition_point(|bin| bin.middle_hz() < hz * (1.0 + widths * damping_ratio)));
            let (mut pull, mut power) = (0.0, f64::MIN_POSITIVE);
            for (bin, missed) in bins[first..last].iter().zip(residual[2 * first..].chunks_exact(2)) {
                let value = response(&mode, bin).0 * bin.weight;
                pull += value.re * missed[0] + value.im * missed[1];
                power += value.norm_sqr();
            }
            (pull / power.sqrt(), Pole { hz, damping_ratio })
        };
        let scores: Vec<(f64, Pole)> = centres_hz.iter().map(matched).collect();
        peaks.extend(
            scores.windows(3).filter(|three| three[1].0 > three[0].0.max(three[2].0).max(0.0)).map(|three| three[1]),
        );
    }
    peaks.sort_by(|a, b| b.0.total_cmp(&a.0));
    peaks.into_iter().take(SHORTLIST).map(|(_, pole)| pole).collect()
}
