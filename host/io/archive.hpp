#pragma once

#include "host/io/text.hpp"

struct zip;

namespace emilens::io {

/// A ZIP archive, as .npz and .xlsx files are.
class Archive {
public:
    explicit Archive(const Path& path);

    [[nodiscard]] std::vector<std::string> names() const;
    [[nodiscard]] bool has(const std::string& name) const;
    /// Refuses a part that is missing or damaged, or that unpacks to more than `most_bytes`.
    [[nodiscard]] std::string read(const std::string& name, Index most_bytes) const;

private:
    std::string name_;
    std::unique_ptr<zip, void (*)(zip*)> archive_;
};

}  // namespace emilens::io
