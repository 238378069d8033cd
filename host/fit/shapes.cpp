#include "host/fit/moves.hpp"
namespace emilens::fit {
bool ShapeSearch::improve(Fit&) { return false; }
}  // namespace emilens::fit
