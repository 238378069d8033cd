// Turns oscilloscope files into records. Files at one position are its channels, in the order of their names,
// where each holds one; otherwise they are further records.
#include <cstring>
#include <map>

#include "host/base/limits.hpp"
#include "host/io/hdf5.hpp"
#include "host/io/tables/values.hpp"

namespace emilens::io {
namespace {

using CaptureReader = Capture (*)(const Path&);

CaptureReader binary_reader(const Path& path) {
    const std::string head = first_bytes(path, 64);
    if (head.size() > 3 && (head.starts_with("AG") || head.starts_with("RG")) &&
        std::isdigit(static_cast<unsigned char>(head[2])) != 0)
        return read_keysight_bin;
    if (head.find("WAVEDESC") != std::string::npos) return read_lecroy_trc;
    return head.starts_with(":WFM") || lowercase(path.extension().string()) == ".isf" ? read_tektronix_isf : nullptr;
}

void require_alike(const Capture& capture, const Capture& model, const Path& path, const Path& model_path) {
    if (std::abs(capture.sample_interval_s / model.sample_interval_s - 1) > 1e-4) {
        refuse("{}: its sample rate of {} differs from the {} of {}. Records need equal rates.", shown(path),
               show_frequency(1 / capture.sample_interval_s), show_frequency(1 / model.sample_interval_s),
               shown(model_path));
    }
    if (capture.channels[0].size() != model.channels[0].size() || capture.segments != model.segments ||
        capture.channels.size() != model.channels.size()) {
        refuse("{}: its length of {} × {} samples differs from the {} × {} of {}. Records need equal lengths.",
               shown(path), capture.channels.size(), capture.channels[0].size(), model.channels.size(),
               model.channels[0].size(), shown(model_path));
    }
}

Capture read_position(const std::vector<Path>& paths) {
    const Capture first = read_capture(paths[0]);
    Capture all = first;
    for (std::size_t i = 1; i < paths.size(); ++i) {
        const Capture next = read_capture(paths[i]);
        require_alike(next, first, paths[i], paths[0]);
        if (first.channels.size() == 1) {
            all.channels.push_back(next.channels[0]);
            continue;
        }
        all.segments += next.segments;
        for (std::size_t c = 0; c < all.channels.size(); ++c)
            all.channels[c].insert(all.channels[c].end(), next.channels[c].begin(), next.channels[c].end());
    }
    if (std::ssize(all.channels) > limits::channels)
        refuse("{}: there are more than {} channels at this position, which is the limit.", shown(paths[0]),
               limits::channels);
    return all;
}

}  // namespace

bool is_capture(const Path& path) {
    return binary_reader(path) != nullptr || (!is_touchstone(path) && is_scope_csv(path));
}

Capture read_capture(const Path& path) {
    const CaptureReader reader = binary_reader(path);
    Capture capture = reader != nullptr ? reader(path) : read_scope_csv(path);
    if (capture.channels.empty() || capture.channels[0].size() < 2)
        refuse("{}: the capture holds no analogue samples.", shown(path));
    if (!(capture.sample_interval_s > 1e-15 && capture.sample_interval_s < 1e6))
        refuse("{}: the sample interval is missing or not a positive time.", shown(path));
    for (const auto& channel : capture.channels) {
        if (channel.size() != capture.channels[0].size() || std::ssize(channel) % capture.segments != 0)
            refuse("{}: its channels or segments have unequal lengths.", shown(path));
    }
    return capture;
}

Records read_records(const Path& path, const ReadOptions& options) {
    const bool folder = std::filesystem::is_directory(path);
    if (!folder && Hdf5File::matches(path)) return read_records_hdf5(path);
    std::vector<std::string> needs;
    const auto files =
        !folder && is_capture(path) ? std::vector<PlacedFile>{{path, {}, ""}} : place_files(path, options, needs);
    refuse_needs(shown(path), needs);
    Records records{shown(path), files[0].component};
    std::vector<std::vector<Path>> groups;
    std::map<std::array<double, 3>, std::size_t> group_at;
    for (const PlacedFile& file : files) {
        if (file.component != records.component)
            refuse("{}: the folder mixes components. Keep each in a folder of its own, and pass them all.",
                   shown(path));
        const auto [found, added] =
            group_at.try_emplace({file.position.x, file.position.y, file.position.z}, groups.size());
        if (added) records.position.push_back(file.position);
        groups.resize(records.position.size());
        groups[found->second].push_back(file.path);
    }
    auto current = std::make_shared<std::pair<Index, Capture>>(0, read_position(groups[0]));
    const Capture& first = current->second;
    records.sample_rate_hz = 1 / first.sample_interval_s;
    records.records = first.segments;
    records.channels = std::ssize(first.channels);
    records.samples = std::ssize(first.channels[0]) / first.segments;
    records.volts_per_code.assign(records.channels, 1);
    records.load = [groups, current, samples = records.samples](Index point, Index first_record, Index count,
                                                                std::byte* out) {
        if (current->first != point) {
            Capture next = read_position(groups[point]);
            require_alike(next, current->second, groups[point][0], groups[current->first][0]);
            *current = {point, std::move(next)};
        }
        for (Index record = first_record; record < first_record + count; ++record) {
            for (const auto& channel : current->second.channels) {
                std::memcpy(out, &channel[record * samples], samples * sizeof(float));
                out += samples * sizeof(float);
            }
        }
    };
    return records;
}

}  // namespace emilens::io
