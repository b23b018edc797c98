use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::curve::Curve;
use super::{Frf, Mode, fit, least_squares, subspace};

fn modes(values: &[(f64, f64, f64)]) -> Vec<Mode> {
    values.iter().map(|&(hz, damping_ratio, stiffness_n_m)| Mode { hz, damping_ratio, stiffness_n_m }).collect()
}

fn spindle() -> Vec<Mode> {
    modes(&[(310.0, 0.05, 6e7), (880.0, 0.03, 1.5e7), (1640.0, 0.012, 9e7), (2900.0, 0.02, 4e7)])
}

fn every(step_hz: f64) -> Vec<f64> {
    (1..=(4000.0 / step_hz) as u32).map(|line| f64::from(line) * step_hz).collect()
}

/// `noise` is a share of the response.
fn measured(modes: &[Mode], hz: Vec<f64>, noise: f64, seed: u64) -> Frf {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut factor = || 1.0 + noise * Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal));
    let exact = |hz: &f64| modes.iter().map(|mode| mode.receptance(*hz)).sum::<Complex64>();
    Frf { receptance_m_n: hz.iter().map(|hz| exact(hz) * factor()).collect(), hz }
}

/// Damping and stiffness within `tolerance`, and frequency within a twentieth of it.
fn assert_recovers(frf: &Frf, truth: &[Mode], tolerance: f64) {
    let found = fit(frf).unwrap().modes;
    assert_eq!(found.len(), truth.len(), "{found:?}");
    for (found, truth) in found.iter().zip(truth) {
        let ratios =
            [found.hz / truth.hz, found.damping_ratio / truth.damping_ratio, found.stiffness_n_m / truth.stiffness_n_m];
        let within = ratios.iter().zip([0.05, 1.0, 1.0]).all(|(ratio, share)| (ratio - 1.0).abs() < share * tolerance);
        assert!(within, "{found:?} for {truth:?}");
    }
}

#[test]
fn an_exact_curve_gives_its_modes_back() {
    assert_recovers(&measured(&spindle(), every(1.0), 0.0, 0), &spindle(), 1e-3);
}

#[test]
fn noise_adds_no_mode_and_hides_none() {
    for seed in 0..8 {
        assert_recovers(&measured(&spindle(), every(2.0), 0.03, seed), &spindle(), 0.06);
    }
}

#[test]
fn two_modes_under_one_peak_are_told_apart() {
    let pair = modes(&[(1000.0, 0.025, 3e7), (1045.0, 0.025, 4e7)]);
    assert_recovers(&measured(&pair, every(1.0), 0.01, 1), &pair, 0.06);
}

#[test]
fn uneven_and_coarse_steps_serve() {
    let logarithmic = (0..700).map(|line| 20.0 * 1.0076f64.powi(line)).collect();
    assert_recovers(&measured(&spindle(), logarithmic, 0.01, 2), &spindle(), 0.06);
    assert_recovers(&measured(&spindle(), every(16.0), 0.0, 0), &spindle(), 0.02);
}

#[test]
fn drift_and_hum_become_no_modes() {
    let mut frf = measured(&spindle(), every(1.0), 0.01, 3);
    for (hz, value) in frf.hz.iter().zip(&mut frf.receptance_m_n) {
        let hum = if [50.0, 150.0, 250.0].contains(hz) { 0.5 } else { 0.0 };
        *value += Complex64::new(-0.01 - 0.1 / hz, hum) / (TAU * hz).powi(2);
    }
    assert_recovers(&frf, &spindle(), 0.1);
    assert!(fit(&frf).unwrap().fit_error < 0.05);
    let trimmed = Frf { hz: frf.hz.split_off(79), receptance_m_n: frf.receptance_m_n.split_off(79) };
    assert!(fit(&trimmed).unwrap().modes[0].hz > 300.0);
}

#[test]
fn a_noisy_or_drifting_start_at_20_hz_becomes_no_mode() {
    for (seed, drift_m_s2_n) in (0..12).zip([0.0, -0.01].into_iter().cycle()) {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut frf = measured(&spindle(), every(2.5).split_off(7), 0.01, seed);
        for (hz, value) in frf.hz.iter().zip(&mut frf.receptance_m_n) {
            let floor = 0.001 * Complex64::new(random.sample(StandardNormal), random.sample(StandardNormal));
            *value += (floor + drift_m_s2_n) / (TAU * hz).powi(2);
        }
        assert_recovers(&frf, &spindle(), 0.1);
    }
}

#[test]
fn a_mode_above_the_band_keeps_the_curve_right_within_it() {
    let truth = modes(&[(900.0, 0.03, 3e7), (5500.0, 0.02, 1e7)]);
    let found = fit(&measured(&truth, every(2.0), 0.005, 4)).unwrap();
    assert!(found.fit_error < 0.01 && (found.modes[0].stiffness_n_m / 3e7 - 1.0).abs() < 0.02, "{found:?}");
}

#[test]
fn the_subspace_alone_finds_each_pole() {
    let poles = subspace::poles(&Curve::new(&measured(&spindle(), every(1.0), 0.005, 5)).unwrap());
    for mode in spindle() {
        let is_near = |pole: &subspace::Pole| {
            (pole.hz / mode.hz - 1.0).abs() < 0.005 && (pole.damping_ratio / mode.damping_ratio - 1.0).abs() < 0.2
        };
        assert!(poles.iter().any(is_near), "{mode:?} is not among {poles:?}");
    }
}

#[test]
fn the_jacobian_agrees_with_differences() {
    let curve = Curve::new(&measured(&spindle(), every(2.0), 0.01, 6)).unwrap();
    let mode = spindle()[1];
    let residual = |index: usize, step: f64| {
        let [hz, damping, stiffness] = [0, 1, 2].map(|own| if own == index { step.exp() } else { 1.0 });
        least_squares::residual(
            &curve,
            &modes(&[(mode.hz * hz, mode.damping_ratio * damping, mode.stiffness_n_m * stiffness)]),
        )
    };
    for (index, column) in least_squares::jacobian(&curve, &[mode]).iter().enumerate() {
        for ((slope, before), after) in column.iter().zip(residual(index, -1e-6)).zip(residual(index, 1e-6)) {
            assert!((slope - (before - after) / 2e-6).abs() < 1e-4 * (1.0 + slope.abs()));
        }
    }
}

#[test]
fn any_numbers_give_an_error_or_finite_positive_modes() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for round in 0..120 {
        let (step_hz, size) =
            (10f64.powf(random.random_range(-4.0..3.0)), 10f64.powf(random.random_range(-200.0..100.0)));
        let hz: Vec<f64> = (0..random.random_range(0..150)).map(|line| f64::from(line) * step_hz).collect();
        let mut value = || match round % 3 {
            0 => Complex64::new(random.random_range(-size..size), random.random_range(-size..size)),
            1 => Complex64::new(0.0, -size),
            _ => Complex64::new(0.0, -1e-7 * f64::from(random.random_bool(0.1))),
        };
        let frf = Frf { receptance_m_n: hz.iter().map(|_| value()).collect(), hz };
        for mode in fit(&frf).map(|fit| fit.modes).unwrap_or_default() {
            assert!(
                [mode.hz, mode.damping_ratio, mode.stiffness_n_m].iter().all(|value| value.is_finite() && *value > 0.0),
                "{mode:?}"
            );
        }
    }
}
