// Each job is a function of a `Run` and its keywords. It lets go of the interpreter while it works, and never calls
// into it, so Python watches it from another thread.
#include <nanobind/ndarray.h>
#include <nanobind/stl/function.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <iostream>
#include <mutex>
#include <variant>

#include "host/scan/scans.hpp"
#include "python/binding/conversion.hpp"

namespace emilens::python {
namespace {

using Path = std::filesystem::path;
using Spell = std::function<std::string(const std::string&)>;

struct Run {
    std::atomic<bool> cancelled = false;
    std::mutex mutex;
    std::pair<std::string, double> progress;
};

struct Result {
    std::string job;
    std::variant<Image, Comparison, Prediction, DipoleList, ApertureList, Placement, ToleranceStudy, Plan, Acquisition,
                 Correlation, Simulation, Conversion, Diagnosis, Shielding, Export>
        value;
};

/// Takes the last keywords, and does the work.
template <class Work>
auto run_unlocked(Run& run, Keywords& keywords, const Work& work) {
    auto runtime = keywords.take<Runtime>();
    keywords.finish();
    runtime.cancel = &run.cancelled;
    runtime.progress = [&run](std::string_view task, double fraction) {
        const std::scoped_lock lock(run.mutex);
        run.progress = {std::string(task), fraction};
    };
    const nb::gil_scoped_release unlocked;
    return work(runtime);
}

/// `prepare` takes a job's inputs and options, and returns its work.
template <class Prepare>
void define_job(nb::module_& module, const char* name, const char* job, Prepare prepare) {
    module.def(name, [job, prepare](Run& run, const nb::list& inputs, nb::dict given) {
        Keywords keywords(std::move(given));
        return Result{job, run_unlocked(run, keywords, prepare(inputs, keywords))};
    });
}

ScanFiles take_scan_files(Keywords& keywords) {
    auto files = keywords.take<ScanFiles>();
    keywords.take("scans", files.scans);
    files.reading = keywords.take<ReadOptions>();
    return files;
}

Path take_path(Keywords& keywords, const char* name = "path") {
    Path path;
    keywords.take(name, path);
    return path;
}

SceneFile take_scene_file(Keywords& keywords) {
    auto scene = keywords.take<SceneFile>();
    scene.path = take_path(keywords);
    return scene;
}

template <class T>
const T& held_by(nb::handle result) {
    return std::get<T>(nb::cast<const Result&>(result).value);
}

const FoundSources& found_in(const Result& result) {
    const auto* const image = std::get_if<Image>(&result.value);
    return image != nullptr ? image->sources : std::get<DipoleList>(result.value).sources;
}

/// Of a result, or of the path of one.
FoundSources found_sources(nb::handle given) {
    if (nb::isinstance<Result>(given)) return found_in(nb::cast<const Result&>(given));
    return read_found_sources(from_python<Path>(given, "found"));
}

nb::object sources_of_result(const Result& result) {
    const auto* const exported = std::get_if<Export>(&result.value);
    return sources_to_python(exported != nullptr ? exported->sources : source_table(found_in(result)));
}

nb::dict fields_of_result(nb::handle self) {
    const Result& result = nb::cast<const Result&>(self);
    nb::dict fields = std::visit([](const auto& value) { return fields_of(value); }, result.value);
    const auto* const image = std::get_if<Image>(&result.value);
    if (image == nullptr) return fields;
    const auto share = [&]<class T>(const char* name, const std::vector<T>& values, std::vector<std::size_t> shape) {
        fields[name] = values.empty()
                           ? nb::none()
                           : nb::cast(nb::ndarray<nb::numpy, const T>(values.data(), shape.size(), shape.data(), self));
    };
    const std::vector map{image->y_m.size(), image->x_m.size()};
    const std::vector cube{image->frequencies.size(), image->component.size(), map[0], map[1]};
    share("x_m", image->x_m, {map[1]});
    share("y_m", image->y_m, {map[0]});
    share("field", image->field, cube);
    share("power", image->power, cube);
    share("max_hold", image->max_hold, map);
    share("corrected", image->corrected, map);
    share("clean", image->clean, map);
    return fields;
}

nb::object scan_of_result(const Result& result) {
    if (const auto* const prediction = std::get_if<Prediction>(&result.value)) return scan_to_python(prediction->plane);
    const auto* const simulation = std::get_if<Simulation>(&result.value);
    const std::optional<Scan>& scan =
        simulation != nullptr ? simulation->scan : std::get<Conversion>(result.value).scan;
    if (!scan) refuse("These are time records or couplings, and no scan. Save them, and pass the file on.");
    return scan_to_python(*scan);
}

std::string save_result(const Result& result, const Path& path, const std::vector<Path>& inputs,
                        const std::map<std::string, std::string>& settings, Spell spell, nb::dict more) {
    Keywords keywords(std::move(more));
    Folder folder(result.job == "correlate" ? Path(path).replace_extension(".report") : path, result.job);
    folder.head_with(keywords.take<ReportHeading>());
    Photo photo{take_path(keywords, "photo")};
    keywords.take("photo_corners_m", photo.corners_m);
    keywords.finish();
    folder.spell_with(std::move(spell));
    const nb::gil_scoped_release unlocked;
    for (const auto& [name, value] : settings) folder.add_setting(name, value);
    for (const Path& input : inputs) std::filesystem::exists(input) ? folder.add_input(input) : folder.protect(input);
    if (!photo.path.empty()) folder.add_input(photo.path);
    return std::visit(
        [&]<class T>(const T& value) -> std::string {
            if constexpr (std::is_same_v<T, Image>) {
                return save(value, folder, photo.path.empty() ? std::nullopt : std::optional(photo));
            } else if constexpr (std::is_same_v<T, Correlation>) {
                return save(value, path, folder);
            } else if constexpr (std::is_same_v<T, Simulation> || std::is_same_v<T, Conversion>) {
                return save(value, path);
            } else if constexpr (std::is_same_v<T, Export>) {
                Export own = value;
                own.files_read = inputs;
                return save(own, path);
            } else if constexpr (std::is_same_v<T, Diagnosis>) {
                refuse("A diagnosis has no files.");
            } else {
                return save(value, folder);
            }
        },
        result.value);
}

auto prepare_acquire(const nb::list& /*inputs*/, Keywords& keywords) {
    auto options = keywords.take<AcquireOptions>();
    options.keyboard = &std::cin;
    options.prompts = &std::cerr;
    keywords.take("scanner_socket", options.scanner_script.socket);
    keywords.take("instrument_socket", options.instrument_script.socket);
    const Path bench = take_path(keywords);
    const Path output = take_path(keywords, "folder");
    options.on_batch = [output](const Acquisition& so_far) {
        Folder folder(output, "acquire");
        save(so_far, folder);
    };
    return [=](const Runtime& runtime) {
        if (!options.dry_run) Folder(output, "acquire").claim({"scan.h5", "scan.png", "path.png"});
        return acquire(bench, output, options, runtime);
    };
}

void define_jobs_on_scans(nb::module_& module) {
    define_job(module, "image", "image", [](const nb::list& inputs, Keywords& k) {
        return [scan = scan_from_python(inputs[0]), options = k.take<ImageOptions>()](const Runtime& runtime) {
            return image_with(runtime, scan, options);
        };
    });
    define_job(module, "image_of_files", "image", [](const nb::list&, Keywords& k) {
        return std::bind_front(image_of_files, take_scan_files(k), k.take<ImageOptions>());
    });
    define_job(module, "dipoles", "dipoles", [](const nb::list& inputs, Keywords& k) {
        return std::bind_front(dipoles, scan_from_python(inputs[0]), k.take<DipoleOptions>());
    });
    define_job(module, "dipoles_of_files", "dipoles", [](const nb::list&, Keywords& k) {
        return std::bind_front(dipoles_of_files, take_scan_files(k), k.take<DipoleOptions>());
    });
    define_job(module, "convert", "convert", [](const nb::list&, Keywords& k) {
        return std::bind_front(convert, take_scan_files(k), k.take<ConvertOptions>());
    });
    define_job(module, "read_image", "image", [](const nb::list&, Keywords& k) {
        return [path = take_path(k)](const Runtime&) { return read_image(path); };
    });
    define_job(module, "compare", "compare", [](const nb::list& inputs, Keywords&) {
        return std::bind_front(compare, std::cref(held_by<Image>(inputs[0])), std::cref(held_by<Image>(inputs[1])));
    });
    define_job(module, "predict", "predict", [](const nb::list& inputs, Keywords& k) {
        return std::bind_front(predict, found_sources(inputs[0]), k.take<PredictOptions>());
    });
    define_job(module, "shielding", "shielding", [](const nb::list& inputs, Keywords& k) {
        const auto open = nb::len(inputs) > 1 ? std::optional(found_sources(inputs[1])) : std::nullopt;
        return std::bind_front(shielding, found_sources(inputs[0]), open, k.take<ShieldingOptions>());
    });
    define_job(module, "export", "export", [](const nb::list& inputs, Keywords& k) {
        return std::bind_front(export_sources, found_sources(inputs[0]), k.take<ExportOptions>());
    });
    define_job(module, "read_dipoles", "dipoles", [](const nb::list&, Keywords& k) {
        return [path = take_path(k)](const Runtime&) { return DipoleList{.sources = read_found_sources(path)}; };
    });
}

void define_other_jobs(nb::module_& module) {
    define_job(module, "aperture", "aperture", [](const nb::list&, Keywords& k) {
        auto options = k.take<ApertureOptions>();
        options.reading = k.take<ReadOptions>();
        return std::bind_front(aperture, take_path(k), options);
    });
    define_job(module, "place", "place", [](const nb::list&, Keywords& k) {
        return std::bind_front(place, take_path(k), k.take<PlaceOptions>());
    });
    define_job(module, "correlate", "correlate", [](const nb::list&, Keywords& k) {
        std::vector<Path> records;
        k.take("records", records);
        return std::bind_front(correlate, records, k.take<CorrelateOptions>());
    });
    define_job(module, "simulate", "simulate",
               [](const nb::list&, Keywords& k) { return std::bind_front(simulate, take_scene_file(k)); });
    define_job(module, "tolerance", "tolerance", [](const nb::list&, Keywords& k) {
        return std::bind_front(tolerance, take_scene_file(k), k.take<ToleranceOptions>());
    });
    define_job(module, "plan", "plan",
               [](const nb::list&, Keywords& k) { return std::bind_front(plan, k.take<PlanOptions>()); });
    define_job(module, "doctor", "doctor", [](const nb::list&, Keywords&) { return &doctor; });
    define_job(module, "acquire", "acquire", prepare_acquire);
}

void define_work_on_scans(nb::module_& module) {
    module.def("info", [](const Path& path, nb::dict given) {
        Keywords keywords(std::move(given));
        const auto options = keywords.take<ReadOptions>();
        keywords.finish();
        return to_python(info(path, options));
    });
    module.def("write_scan", [](nb::handle scan, const Path& path) {
        const Scan own = scan_from_python(scan);
        const nb::gil_scoped_release unlocked;
        write_scan(own, path);
    });
    module.def("calibrate", [](nb::handle scan, nb::handle tables, const std::string& frequency_unit) {
        Scan own = scan_from_python(scan);
        calibrate_chain(own, from_python<std::vector<Path>>(tables, "calibration"), frequency_unit);
        return scan_to_python(std::move(own));
    });
    module.def("subtract_background", [](nb::handle scan, nb::handle background) {
        Scan own = scan_from_python(scan);
        subtract_background(own, scan_from_python(background));
        return scan_to_python(std::move(own));
    });
    module.def("write_records", write_records);
    module.def("field_at", [](Run& run, const nb::list& inputs, nb::dict given) {
        const FoundSources sources = found_sources(inputs[0]);
        const std::vector<Point> points = points_from_python(inputs[1]);
        Keywords keywords(std::move(given));
        RunRecord record;
        Scan field = run_unlocked(run, keywords,
                                  [&](const Runtime& runtime) { return field_at(sources, points, runtime, &record); });
        return nb::make_tuple(scan_to_python(std::move(field)), to_python(record));
    });
    module.def("join_scans", [](Run& run, const nb::list& inputs, nb::dict given) {
        std::vector<Scan> scans;
        for (const nb::handle scan : inputs) scans.push_back(scan_from_python(scan));
        Keywords keywords(std::move(given));
        PatchPhase phase{};
        keywords.take("patch_phase", phase);
        RunRecord record;
        Scan joined = run_unlocked(run, keywords,
                                   [&](const Runtime& runtime) { return join_scans(scans, phase, runtime, &record); });
        return nb::make_tuple(scan_to_python(std::move(joined)), to_python(record));
    });
}

void define_module(nb::module_& module) {
    const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
    module.attr("version") = EMILENS_VERSION;
    module.def("declared_keywords", declared_keywords);
    nb::class_<Run>(module, "Run")
        .def(nb::init<>())
        .def("cancel", [](Run& run) { run.cancelled = true; })
        .def("progress", [](Run& run) {
            const std::scoped_lock lock(run.mutex);
            return run.progress;
        });
    nb::class_<Result>(module, "Result")
        .def("fields", fields_of_result)
        .def("scan", scan_of_result)
        .def("sources", sources_of_result)
        .def("save", save_result);
    define_jobs_on_scans(module);
    define_other_jobs(module);
    define_work_on_scans(module);
}

}  // namespace
}  // namespace emilens::python

NB_MODULE(_core, module) { emilens::python::define_module(module); }  // NOLINT(performance-unnecessary-value-param)
