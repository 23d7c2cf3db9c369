// What a node of a graph holds if it moves or combines the elements of arrays.
//
// The core knows an array as a flat list of elements. A value of size 1 stands for any array whose
// elements are all that value.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace equivalens {

/// Numbers that never change, and that any number of graphs may share.
struct Numbers {
    std::shared_ptr<const double> data = {};
    std::size_t size = 0;

    static Numbers of(std::vector<double> numbers);
    const double* begin() const { return data.get(); }
    /// A single number stands for all.
    double operator[](std::size_t index) const { return data.get()[size == 1 ? 0 : index]; }
};

using Indices = std::vector<std::int32_t>;

/// An array as `outer` blocks, each of `length` rows of `inner` elements.
struct Axis {
    std::size_t outer = 1, length = 1, inner = 1;

    std::size_t size() const { return outer * length * inner; }
    /// Of an element, along the axis.
    std::size_t position(std::size_t element) const { return element / inner % length; }
};

struct ArrayData;
class Stage;

/// A function of a whole array.
struct ArrayFunction {
    virtual ~ArrayFunction() = default;
    virtual void evaluate(const double* operand, double* result) const = 0;
    /// Its matrix of derivatives at the estimates, as the data of a `weighted` node.
    virtual std::shared_ptr<const ArrayData> jacobian() const = 0;
    /// The same of single values. Without one it is not compiled, and runs on one thread.
    virtual std::shared_ptr<const Stage> stage() const { return {}; }
};

struct ArrayData {
    std::size_t size = 1;
    std::vector<std::size_t> operand_sizes = {};
    Numbers numbers = {};  // of a table, or the weights
    Indices indices = {};  // of a gather
    Axis axis = {};        // of the operand
    /// Row i of a weighted sum has `span` weights. They are row i of a matrix, or in a convolution
    /// the same for each row, which then starts at position i.
    std::size_t rows = 1, span = 0;
    bool is_convolution = false;
    bool is_triangular = false;  // row i has only zeros beyond position i
    std::shared_ptr<const ArrayFunction> function = {};
};

using SharedArray = std::shared_ptr<const ArrayData>;

}  // namespace equivalens
