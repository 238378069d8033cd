#pragma once

#include "emilens/image.hpp"
#include "host/phase/retrieval.hpp"

// Scans without phase in `image`.
namespace emilens::jobs {

/// The scan as powers, if it has neither phase nor a reference wave. The scan must outlive it.
std::optional<Scan> as_magnitudes(const Scan& scan, const ImageOptions& options, Context& context);
/// Powers with these values in their place, which have phase.
Scan with_field(const Scan& powers, std::vector<cfloat> values);
/// Which further scan would give the phase that these placed points cannot.
std::string advice_without_phase(std::span<const Point> positions, const ImageOptions& options);

/// Empty where the planes of a placed scan cannot give its phase, or nothing fits them.
std::optional<phase::Retrieval> retrieve_from_planes(const Scan& powers, const ImageOptions& options, Context& context);
/// Tells the image of a retrieved field how far that can be trusted.
void qualify_retrieved(std::span<const phase::Confidence> confidence, Image& image, Context& context);
/// The grid of each plane, in words.
std::string describe_planes(std::span<const Point> positions);

}  // namespace emilens::jobs
