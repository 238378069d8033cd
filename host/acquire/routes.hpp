#pragma once

#include "host/acquire/bench.hpp"

// Where the probe may go. All points are in the scan's frame.
namespace emilens::acquisition {

constexpr std::array axes{&Point::x, &Point::y, &Point::z};

Point nearest_in_travel(const ScannerSetup& scanner, Point p);
bool is_in_travel(const ScannerSetup& scanner, Point p);
/// Names the keep-out box that a straight move meets; empty where there is none.
std::string keep_out_met(const ScannerSetup& scanner, Point from, Point to);
/// Names the keep-out box that homing could meet between these places; empty where there is none. Firmware may move
/// the axes in any order or together, so that is the whole box which they span. A home that is NaN may lie anywhere.
std::string keep_out_on_way_home(const ScannerSetup& scanner, std::initializer_list<Point> starts, Point home);
/// Why a straight move is unsafe; empty where it is safe.
std::string hazard_of(const ScannerSetup& scanner, Point from, Point to);

/// The ends of straight moves that lead from `from` to `to`, clear of every keep-out box. An end of the route that
/// lies outside the travel, as a machine's home does, is joined to it by the shortest way. Empty where none is found.
std::optional<std::vector<Point>> find_route(const Bench& bench, Point from, Point to);

double distance_to_segment(Point p, Point from, Point to);
std::string show_point(Point p);

}  // namespace emilens::acquisition
