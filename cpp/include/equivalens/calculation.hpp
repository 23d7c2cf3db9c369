#pragma once

#include <Eigen/Core>

#include "equivalens/program.hpp"

namespace equivalens {

using RowMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// A finished graph: outputs as functions of inputs. It never changes, so any number of results
/// and threads may share it. Its first nodes are the inputs, and it has only what the outputs need.
class Calculation {
public:
    /// Of the inputs of the outputs' graph.
    explicit Calculation(const Values& outputs);
    /// Of any values of that graph, whatever they were calculated from.
    Calculation(const Values& outputs, const Values& inputs);

    const Graph& graph() const { return graph_; }
    std::size_t inputs() const { return graph_.input_nodes().size(); }
    const Values& outputs() const { return outputs_; }

    /// The outputs at `arguments`, which are values of `graph`.
    Values express(Graph& graph, const Values& arguments) const {
        return graph.substitute(outputs_, arguments);
    }

private:
    Graph graph_{Graph::Form::as_written};
    Values outputs_;
};

/// A calculation with the branch cut of each arctan2 moved from the negative real axis to the
/// negative imaginary one. Where that changes no output, the cuts do no harm.
struct MovedCuts {
    Values outputs;
    Values imaginary, real;  // the operands of each arctan2
};
MovedCuts with_moved_cuts(const Calculation& calculation, Graph& graph, const Values& arguments);

/// New inputs of `graph`, with the sizes of those of `model`.
Values inputs_like(const Graph& model, Graph& graph);

/// The same calculation with an input for each element, and an output for each element of outputs
/// of these `sizes`. Empty if that takes more than `most_nodes`, or if it calls an ArrayFunction
/// that is no stage. In the simplified `form`, each sum is one node.
std::shared_ptr<const Calculation> unrolled(const Calculation& calculation,
                                            const std::vector<std::size_t>& sizes,
                                            std::size_t most_nodes,
                                            Graph::Form form = Graph::Form::as_written);

/// A row for each output of the program, from a row for each input.
RowMatrix evaluate_rows(const Program& program, const Eigen::Ref<const RowMatrix>& inputs);

}  // namespace equivalens
