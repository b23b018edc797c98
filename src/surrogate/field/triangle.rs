//! Cholesky factors. Tuning makes thousands of small ones, so the rows are packed and the inner loop is a dot product.

use crate::vector::dot;

/// A pivot is kept above this share of its diagonal entry, so that rounding cannot make it negative.
const LEAST_PIVOT: f64 = 1e-14;

/// The lower triangle L of a symmetric, positive definite matrix L Lᵀ.
#[derive(Debug, Clone, Default)]
pub struct Triangle {
    size: usize,
    packed: Vec<f64>,
}

impl Triangle {
    /// `entry` is asked row by row, for the columns up to the diagonal.
    pub fn factor(size: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut triangle = Self { size: 0, packed: Vec::with_capacity(size * (size + 1) / 2) };
        let mut row = Vec::with_capacity(size);
        for index in 0..size {
            row.clear();
            row.extend((0..index).map(|column| entry(index, column)));
            triangle.divide(&mut row);
            let diagonal = entry(index, index);
            triangle.push(&row, (diagonal - dot(&row, &row)).max(LEAST_PIVOT * diagonal.abs()).sqrt());
        }
        triangle
    }

    pub fn push(&mut self, below_diagonal: &[f64], diagonal: f64) {
        self.packed.extend(below_diagonal.iter().chain([&diagonal]));
        self.size += 1;
    }

    fn row(&self, index: usize) -> (&[f64], f64) {
        let start = index * (index + 1) / 2;
        (&self.packed[start..start + index], self.packed[start + index])
    }

    /// Replaces `vector` by L⁻¹ `vector`.
    pub fn divide(&self, vector: &mut [f64]) {
        for index in 0..self.size {
            let (row, diagonal) = self.row(index);
            vector[index] = (vector[index] - dot(row, &vector[..index])) / diagonal;
        }
    }

    pub fn divided(&self, mut vector: Vec<f64>) -> Vec<f64> {
        self.divide(&mut vector);
        vector
    }

    /// (L Lᵀ)⁻¹ `vector`.
    pub fn solve(&self, vector: Vec<f64>) -> Vec<f64> {
        let mut vector = self.divided(vector);
        for index in (0..self.size).rev() {
            let (row, diagonal) = self.row(index);
            vector[index] /= diagonal;
            let solved = vector[index];
            vector.iter_mut().zip(row).for_each(|(value, entry)| *value -= entry * solved);
        }
        vector
    }

    /// One entry of the diagonal of (L Lᵀ)⁻¹.
    pub fn inverse_diagonal(&self, index: usize) -> f64 {
        let column = self.divided((0..self.size).map(|row| f64::from(row == index)).collect());
        dot(&column, &column)
    }

    pub fn ln_determinant(&self) -> f64 {
        2.0 * (0..self.size).map(|index| self.row(index).1.ln()).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn agrees_with_nalgebra() {
        let matrix = DMatrix::from_fn(19, 19, |row, column| 0.8_f64.powi(row.abs_diff(column) as i32));
        let vector = DVector::from_fn(19, |row, _| (row as f64).sin());
        let triangle = Triangle::factor(19, |row, column| matrix[(row, column)]);
        let inverse = matrix.clone().try_inverse().unwrap();
        assert!((DVector::from_vec(triangle.solve(vector.as_slice().to_vec())) - &inverse * vector).norm() < 1e-10);
        assert!((triangle.inverse_diagonal(7) - inverse[(7, 7)]).abs() < 1e-10);
        assert!((triangle.ln_determinant() - matrix.determinant().ln()).abs() < 1e-10);
    }
}
