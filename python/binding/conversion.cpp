#include "python/binding/conversion.hpp"

#include <nanobind/ndarray.h>

#include <atomic>

#include "host/scan/scans.hpp"

namespace emilens::python {
namespace {

template <class T>
using Input = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;

template <class T>
std::vector<T> copy_of(nb::handle array) {
    if (array.is_none()) return {};
    const auto values = nb::cast<Input<T>>(array);
    return {values.data(), values.data() + values.size()};
}

/// The array takes the values over.
template <class T>
nb::object array_of(std::vector<T> values) {
    if (values.empty()) return nb::none();
    auto* const kept = new std::vector<T>(std::move(values));
    const nb::capsule owner(kept, [](void* own) noexcept { delete static_cast<std::vector<T>*>(own); });
    return nb::cast(nb::ndarray<nb::numpy, T>(kept->data(), {kept->size()}, owner));
}

}  // namespace

void refuse_value(const char* name, nb::handle value, std::string_view wanted) {
    refuse("‹{}›: this must be {}, and not {}.", name, wanted, printable(nb::repr(value).c_str()).substr(0, 80));
}

void Keywords::finish() const {
    for (const auto [name, value] : given_) {
        if (!value.is_none()) refuse("‹{}›: this is no option of this call.", printable(nb::str(name).c_str()));
    }
}

nb::object scan_to_python(Scan scan) {
    {
        const nb::gil_scoped_release unlocked;
        load_values(scan);
    }
    std::vector<double> positions;
    for (const Point& p : scan.position) positions.insert(positions.end(), {p.x, p.y, p.z});
    return nb::module_::import_("emilens.scan")
        .attr("from_flat_arrays")(to_python(scan.kind), array_of(std::move(positions)), array_of(scan.frequency_hz),
                                  array_of(std::move(scan.values)), to_python(scan.component), scan.unit,
                                  array_of(std::move(scan.coherence)), array_of(scan.reference_power),
                                  to_python(scan.provenance));
}

Scan scan_from_python(nb::handle scan) {
    const nb::object checked = scan.attr("checked")();
    const nb::object kind = checked.attr("kind");
    Scan result{
        .kind = from_python<ScanKind>(kind, "kind"),
        .frequency_hz = copy_of<double>(checked.attr("frequency_hz")),
        .component = from_python<std::vector<std::string>>(checked.attr("component"), "component"),
        .unit = from_python<std::string>(checked.attr("unit"), "unit"),
        .coherence = copy_of<float>(checked.attr("coherence")),
        .reference_power = copy_of<double>(checked.attr("reference_power")),
        .provenance =
            Keywords(nb::cast<nb::dict>(nb::module_::import_("dataclasses").attr("asdict")(checked.attr("provenance"))))
                .take<Provenance>()};
    const std::vector<double> xyz = copy_of<double>(checked.attr("position_m"));
    for (std::size_t i = 0; i + 2 < xyz.size(); i += 3) result.position.push_back({xyz[i], xyz[i + 1], xyz[i + 2]});
    const auto size = static_cast<std::size_t>(values_per_frequency(result));
    const auto read_from = [&](const auto values) {
        if (values.size() != size * result.frequency_hz.size()) refuse("The scan's values do not fit its shape.");
        const auto checked_already = std::make_shared<std::vector<std::atomic<bool>>>(result.frequency_hz.size());
        result.loader = [values, size, checked_already, hertz = result.frequency_hz](std::size_t first,
                                                                                     std::size_t count, cfloat* out) {
            for (std::size_t f = first; f < first + count; ++f, out += size) {
                std::copy_n(values.data() + f * size, size, out);
                if (!(*checked_already)[f].exchange(true)) require_finite({out, size}, hertz[f], "The scan");
            }
        };
    };
    const nb::object values = nb::getattr(checked, kind);
    result.kind == ScanKind::power ? read_from(nb::cast<Input<float>>(values))
                                   : read_from(nb::cast<Input<cfloat>>(values));
    return result;
}

}  // namespace emilens::python
