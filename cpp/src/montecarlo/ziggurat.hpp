#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <vector>

#include "simd/kernels.hpp"

namespace equivalens {

/// Rectangles of equal area, stacked under the right half of a t or normal density for as long as
/// one fits. Left over are the tail (region 0), a sliver beside each further layer, and the cap.
class Ziggurat {
public:
    /// Below this range the slivers grow too wide, and above it the whole area loses digits.
    static constexpr double least_dof = 1, most_dof = 1e5;

    static const Ziggurat& normal();
    /// The latest few are kept, as each takes about half a millisecond to build.
    static std::shared_ptr<const Ziggurat> student(double dof);
    explicit Ziggurat(double dof);

    const double* widths() const { return widths_.data(); }
    double draw_remainder(Stream& stream) const;

private:
    double height(double x) const;
    double width_at(double height) const;
    bool add_layer(double area);
    double sliver_area(std::size_t region) const;
    double draw_tail(Stream& stream) const;
    double draw_sliver(Stream& stream, std::size_t region) const;

    double dof_;
    alignas(64) std::array<double, ziggurat_layers> widths_;
    std::vector<double> x_, y_;              // the layers' corners on the curve, and the summit
    std::vector<double> cumulative_;         // the share of the remainder up to each region
    std::array<std::uint16_t, 4096> guide_;  // the first region that a uniform draw can fall in
};

}  // namespace equivalens
