//! Python's values as Rust's, and back.

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{
    IntoPyDict, PyBool, PyBytes, PyDict, PyFloat, PyInt, PyList, PyRange, PyString, PyTuple,
};
use pyo3::{IntoPyObjectExt, intern};
use serde::Serialize;
use serde_json::{Number, Value};
use stagewise_runtime::Assignment;

use crate::boundary::InputError;

/// As deep as a file may nest. A list that holds itself goes deeper.
const MOST_LEVELS: usize = 64;

/// The numbers of an array of doubles, row by row.
pub struct Numbers(pub Vec<f64>);

impl FromPyObject<'_, '_> for Numbers {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        PyBuffer::get(&array)?.to_vec(array.py()).map(Self)
    }
}

/// Numbers, text, lists, dicts and arrays as JSON.
pub struct Json(pub Value);

impl FromPyObject<'_, '_> for Json {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        json(&value, 0).map(Self)
    }
}

impl<'py> IntoPyObject<'py> for Json {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        match self.0 {
            Value::Null => py.None().into_bound_py_any(py),
            Value::Bool(flag) => flag.into_bound_py_any(py),
            Value::Number(number) if number.is_f64() => number.as_f64().into_bound_py_any(py),
            Value::Number(number) => number.as_i128().into_bound_py_any(py),
            Value::String(text) => text.into_bound_py_any(py),
            Value::Array(items) => {
                PyList::new(py, items.into_iter().map(Self)).map(Bound::into_any)
            }
            Value::Object(members) => {
                let items = members.into_iter().map(|(key, value)| (key, Self(value)));
                items.into_py_dict(py).map(Bound::into_any)
            }
        }
    }
}

impl Json {
    /// What JSON would hold of `value`.
    pub fn of(value: &impl Serialize) -> Self {
        Self(serde_json::to_value(value).expect("the runtime writes valid JSON"))
    }

    /// One assignment for each item of a dict.
    pub fn assignments(self) -> Vec<Assignment> {
        let Value::Object(members) = self.0 else { return Vec::new() };
        Assignment::each_of(members)
    }
}

fn json(value: &Bound<'_, PyAny>, level: usize) -> PyResult<Value> {
    let inner = |item: &Bound<'_, PyAny>| json(item, level + 1);
    let refuse = |why: &str| Err(InputError::new_err(why.to_owned()));
    if level > MOST_LEVELS {
        refuse("the value nests too deeply")
    } else if let Ok(number) = value.cast::<PyFloat>() {
        // JSON has no such numbers. As text, they are refused by whoever knows what they are for.
        Ok(Number::from_f64(number.value()).map_or_else(|| value.to_string().into(), Value::Number))
    } else if value.is_instance_of::<PyList>()
        || value.is_instance_of::<PyTuple>()
        || value.is_instance_of::<PyRange>()
    {
        value.try_iter()?.map(|item| inner(&item?)).collect()
    } else if let Ok(flag) = value.cast::<PyBool>() {
        Ok(flag.is_true().into())
    } else if value.is_instance_of::<PyInt>() {
        let whole = value.extract::<i64>().map(Value::from);
        let whole = whole.or_else(|_| value.extract::<u64>().map(Value::from));
        whole.or_else(|_| value.extract::<f64>().map(Value::from))
    } else if value.is_instance_of::<PyString>() {
        value.extract::<String>().map(Value::from)
    } else if let Ok(table) = value.cast::<PyDict>() {
        table.iter().map(|(key, item)| Ok((key.to_string(), inner(&item)?))).collect()
    } else if value.is_none() {
        Ok(Value::Null)
    } else if let Ok(list) = value.getattr(intern!(value.py(), "tolist")) {
        inner(&list.call0()?)
    } else {
        let kind = value.get_type().name()?;
        refuse(&format!(
            "`{kind}` is no type of value for a game: give numbers, text, lists or arrays"
        ))
    }
}

/// "; did you mean ...?", if any of the `known` words is near.
#[pyfunction]
pub fn suggestion(word: &str, known: Vec<String>) -> String {
    stagewise_runtime::text::suggestion(word, known.iter().map(String::as_str))
}

/// Numbers as `numpy.frombuffer` reads them.
pub fn bytes<'py>(py: Python<'py>, numbers: &[f64]) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, size_of_val(numbers), |room| {
        let places = room.as_chunks_mut().0.iter_mut();
        places.zip(numbers).for_each(|(place, number)| *place = number.to_ne_bytes());
        Ok(())
    })
}
