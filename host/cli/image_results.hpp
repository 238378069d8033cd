#pragma once

#include "host/cli/results.hpp"
#include "host/leaks/survey.hpp"
#include "host/report/viewer.hpp"

namespace emilens::cli {

struct ImageExtras {
    std::optional<report::Photo> photo;
    std::vector<double> over_background_db;
};

void present_image(const leaks::Survey& survey, const ImageExtras& extras, Results& results);
std::vector<report::Marker> leak_markers(const std::vector<Leak>& leaks);

inline std::array<Point, 4> corners_of(const Region& box) {
    return {
        {{box.x_min, box.y_max, 0}, {box.x_max, box.y_max, 0}, {box.x_max, box.y_min, 0}, {box.x_min, box.y_min, 0}}};
}

}  // namespace emilens::cli
