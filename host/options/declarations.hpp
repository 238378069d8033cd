#pragma once

#include "host/options/shared.hpp"

// The options of each job. option.hpp says how they are used.
namespace emilens::options {

inline const auto positive_length = positive(Dimension::length);

void declare_band(auto& band_hz, const char* help, auto& option) {
    option("band_hz", band_hz, {"2025MHz:2110MHz", help},
           [](const Config& band) { return band.range(Dimension::frequency); });
}

/// Which leaks and frequencies of a result a job takes.
void declare_choice(auto& o, auto& option) {
    option("frequency_hz", o.frequency_hz, {"400MHz,900MHz", "Only these frequencies of the result"});
    declare_band(o.band_hz, "Only the frequencies in this band, such as a receiver's", option);
    option("without", o.without, {"1,3", "Leave out these leaks or dipoles, to see what mending them would gain"},
           [](const Config& list) {
               std::vector<std::int64_t> numbers;
               for (const Config& number : list.items()) numbers.push_back(number.integer(1, 1'000'000));
               return numbers;
           });
}

/// Which of its sources, and how they are driven.
void declare_sources(auto& o, auto& option) {
    option("source_power_dbm", o.source_power_dbm,
           {"0dBm", "For a network analyser's scan: the power that drives the inside at each frequency"},
           any(Dimension::power_level));
    option("from_", o.from, {"", "For a result of `dipoles`; auto takes the map where the source is spread out"});
}

void declare_antenna(Antenna& o, auto& option) {
    option("antenna_m", o.place_m, {"0m,0.4m,1m", "Give the power that an antenna receives at this place"},
           [](const Config& place) { return place.vector(Dimension::length); });
    option("antenna_boresight", o.boresight, {"-z|X,Y,Z", "The way that it looks; at the device by default"},
           direction);
    option("antenna_polarization", o.polarization,
           {"y|X,Y,Z", "The way of its E. By default it takes the whole wave, which is the worst case"}, direction);
    option("antenna_circular", o.circular, {"", "For a circularly polarised antenna"});
    option("antenna_gain_dbi", o.gain_dbi,
           {"6dBi", "Its gain along the boresight; the pattern's own, or 0, by default"}, any(Dimension::decibel));
    option("antenna_pattern", o.pattern, {"FILE.csv", "Its pattern, as theta_deg, e_plane_db and h_plane_db"});
}

void declare(ImageOptions& o, auto& option) {
    option("method", o.method, {"", "auto takes the fastest that is valid for the scan"});
    option("distance_m", o.distance_m,
           {"150mm|auto", "The scan plane's height, over the file's own. auto finds it, and the tilt"},
           [&](const Config& distance) {
               o.autofocus = distance.text() == "auto";
               return o.autofocus ? std::nullopt : std::optional(positive_length(distance));
           });
    option("autofocus", o.autofocus, set_by("distance auto", "Finds the scan plane's height and its tilt"));
    option("region_m", o.region_m,
           {"X0:X1,Y0:Y1", "What to image, as in --region=-140mm:140mm,-140mm:140mm. The scan's extent by default"});
    option("pixel_m", o.pixel_m, {"2mm", "The pixel size; about a third of the resolution by default"},
           positive_length);
    declare_band(o.band_hz, "Image only this band, and so rank the leaks by what they send into it", option);
    option("source_height_m", o.source_height_m, {"0mm", "The z of the plane that is imaged; 0 by default"},
           any(Dimension::length));
    option("probe", o.probe,
           {.example = "auto|ideal|WR90|aperture:BROAD,NARROW[,SLANT]|loop:DIAMETER|PATTERN.csv",
            .help = "The probe. auto estimates a smooth pattern from the scan",
            .may_be_file = true});
    option(
        "surface", o.surface,
        {.example = "auto|flat|MODEL.stl",
         .help = "Where leaks lie: each at its own height, in one plane, or on an STL, OBJ, PLY or STEP model. With a "
                 "model, the scans may face several of its sides",
         .may_be_file = true});
    option("surface_unit", o.surface_unit, {"mm", "The unit of the model; mm by default"});
    option("body", o.body,
           {"", "How the model's metal is solved. auto chooses by its size, and keeps it only if it fits the scan"});
    option("cable", o.cable,
           {.example = "FILE.csv",
            .help = "A cable's route, as rows of x_m,y_m,z_m from its root on the model. Give it once for each cable",
            .repeats = true});
    option("body_cache", o.body_cache,
           {.example = "auto|none|FOLDER",
            .help = "Where solved bodies are kept for the next scan. auto is ~/.cache/emilens",
            .may_be_file = true});
    option("floor_m", o.floor_m, {"auto|none|-260mm", "The y of a metal floor. auto looks for one"},
           [&](const Config& floor) {
               o.find_floor = floor.text() == "auto";
               return o.find_floor || floor.text() == "none" ? std::nullopt
                                                             : std::optional(floor.quantity(Dimension::length));
           });
    option("find_floor", o.find_floor, set_by("floor auto", "Looks for a metal floor"));
    option("corrections", o.corrections, {"auto|none", "auto finds the flaws of the bench, and allows for them"},
           [](const Config& choice) {
               return choice.choice({"auto", "none"}) == 0;
           });
    option("keep_cube", o.keep_cube, {"", "Leave the image of each frequency out of image.h5", "no-cube"},
           switched_off);
    option("fit_leaks", o.fit_leaks, {"", "List the image's peaks instead of fitting sources", "no-fit"}, switched_off);
    option("tolerance", o.tolerance,
           {"1e-3", "The rms error that a fast algorithm may add, 1e-3 by default; 0 takes the direct sum"});
    option("evanescent_gain_db", o.evanescent_gain_db,
           {"20dB", "Lets a close scan show detail under half a wavelength, with this much gain at most"},
           non_negative(Dimension::decibel));
    option("visibility_form", o.visibility_form, {"", "The near-field correction of --method visibility", "form"},
           [&](const Config& form) {
               if (o.method == Method::automatic) o.method = Method::visibility;
               if (o.method != Method::visibility) form.fail("this goes with --method visibility only");
               return value_of<VisibilityForm>(form);
           });
}

void declare(DipoleOptions& o, auto& option) {
    option("source_height_m", o.source_height_m, {"0mm", "The plane in which the dipoles lie; z = 0 by default"},
           any(Dimension::length));
    option("distance_m", o.distance_m, {"2mm", "The scan plane's height, over the file's own"}, positive_length);
    option("ground_plane_m", o.ground_plane_m,
           {"-1.6mm", "The z of a metal plane under the sources, as in --ground-plane=-1.6mm"}, any(Dimension::length));
    option("lambda_", o.lambda, {"NUMBER", "The map's regularisation, in place of the L-curve's"});
    option("size_m", o.size_m,
           {"200mm,150mm,100mm", "The sides of a unit, anywhere in which the dipoles may lie. One length is a cube"},
           [](const Config& size) { return size.sides(); });
    option("centre_m", o.centre_m, {"0mm,0mm,50mm", "The unit's centre; the origin by default"},
           [](const Config& centre) { return centre.vector(Dimension::length); });
    option("at_m", o.at_m,
           {.example = "2m,0m,0m",
            .help = "A point in the unit's frame, at which to give its field. Give it once for each point",
            .repeats = true},
           [](const Config& given) {
               const std::vector<Config> items = given.each();
               const bool is_one = items.size() == 3 && items[0].items().size() == 1;
               std::vector<Point> points;
               for (const Config& item : is_one ? std::vector{given} : items)
                   points.push_back(item.vector(Dimension::length));
               return points;
           });
    option("sensors", o.sensors, {"FILE.csv", "The places of a turntable log's sensors, as rows of x_m,y_m,z_m"});
    option("place_error_m", o.place_error_m,
           {"1mm", "How well the sensors' places are known, for a unit's uncertainty"},
           non_negative(Dimension::length));
    option("clockwise", o.clockwise, {"", "The log's angle rises as the table turns clockwise, seen from above"});
}

void declare(PredictOptions& o, auto& option) {
    option("distance_m", o.distance_m, {"10mm", "The height of the plane; the scan's own by default"}, positive_length);
    option("region_m", o.region_m, {"X0:X1,Y0:Y1", "The extent of the plane; the scan's own by default"});
    option("pixel_m", o.pixel_m, {"2mm", "The pitch on the plane; the scan's own by default"}, positive_length);
    option("range_m", o.range_m,
           {"3m", "The distance of the level; 3 m by default. A standard that lacks 3 m takes its own"},
           positive_length);
    option("standard", o.standard,
           {"cispr32-b",
            "The limit, site and receiver of cispr32-a or -b, cispr11-a or -b, fcc15-a or -b, cispr25-5, or "
            "a curve of RE102 such as re102-space"});
    option("up", o.up, {"y|z", "The axis that points up on the test site; y by default"});
    option("limit", o.limit, {"FILE.csv", "A limit line, in dBµV/m against frequency. It replaces a standard's own"});
    option("limit_distance_m", o.limit_distance_m,
           {"3m", "The distance at which the limit holds, where its headings state none"}, positive_length);
    option("site", o.site,
           {"free-space", "Say that the limit holds with no floor. With no site, a pass needs 6 dB more"});
    option("site_height_m", o.site_height_m,
           {"0.8m", "Predict for a test site with a metal floor, over which the origin lies this high"},
           positive_length);
    option("lowest_antenna_m", o.lowest_antenna_m,
           {"1m:4m", "The heights over that floor that the antenna scans; 1 m to 4 m by default", "antenna-height"},
           [&](const Config& heights) {
               if (!o.site_height_m && o.standard.empty()) heights.fail("this needs --site-height or --standard");
               const std::vector<std::string> ends = split(heights.text(), ':');
               if (ends.size() > 2) heights.fail("give one height, or a range such as 1m:4m");
               o.highest_antenna_m = parse_quantity(ends.back(), Dimension::length, heights.place());
               return parse_quantity(ends.front(), Dimension::length, heights.place());
           });
    option("highest_antenna_m", o.highest_antenna_m, set_by("antenna-height", "The highest of those heights"));
    option("detector", o.detector,
           {"peak|quasi-peak|rms|average|steady", "The scan's detector, or steady for tones that read alike on all"});
    option("bandwidth_hz", o.bandwidth_hz, {"120kHz", "The scan's bandwidth, in place of the one that it states"},
           positive(Dimension::frequency));
    declare_choice(o, option);
    declare_sources(o, option);
    option("at", o.at,
           {"FILE.csv", "Points as rows of x_m,y_m,z_m, at which scan.h5 gives E and H in place of the plane"});
    declare_antenna(o.antenna, option);
}

void declare(ShieldingOptions& o, auto& option) {
    option("inside_power_dbm", o.inside_power_dbm,
           {"0dBm", "With no open scan: the power that an antenna inside radiates"}, any(Dimension::power_level));
    option("inside_gain_dbi", o.inside_gain_dbi, {"1.76dBi", "The gain of that antenna; 0 by default"},
           any(Dimension::decibel));
    option("inside_field", o.inside_field, {"1V/m", "Or the rms field of a wave that lights the wall from inside"},
           positive(Dimension::electric_field));
    option("range_m", o.range_m, {"3m", "The distance at which the fields are compared; 3 m by default"},
           positive_length);
    option("required_db", o.required_db, {"60dB", "The effectiveness that is required"}, any(Dimension::decibel));
    option("requirement", o.requirement, {"FILE.csv", "The same as a table, in dB against frequency"});
    declare_choice(o, option);
}

void declare(ExportOptions& o, auto& option) {
    declare_choice(o, option);
    declare_sources(o, option);
    option("margin_m", o.margin_m, {"20mm", "How far the box stands off the sources; by default, by their size"},
           positive_length);
    option("pitch_m", o.pitch_m,
           {"5mm", "Of the box's samples; by default a twelfth of a wavelength, or an eighth of the margin if less"},
           positive_length);
    option("part", o.part, {"N", "The part for the box, where the sources have several that are not coherent"},
           whole(1, 1000));
}

void declare(ApertureOptions& o, auto& option) {
    option("region_m", o.region_m,
           {"X0:X1,Y0:Y1", "Where to look; by default around the outline, or as far as the azimuths allow"});
    option("pixel_m", o.pixel_m, {"2mm", "The pixel size of the images"}, positive_length);
    option("outline", o.outline, {"FILE.csv", "The shield's corners in order, as x_mm,y_mm"});
}

void declare(PlaceOptions& o, auto& option) {
    option("objective", o.objective,
           {"as-built|volume|centre",
            "The worst field as built, with the stated errors; or as designed, over each sensor's volume or at its "
            "centre"});
    option("evaluate", o.evaluate, {"", "Score the positions and rotations in the file, and search nothing"});
    option("induction", o.induction, {"", "Search without induced dipoles, to see what that costs", "no-induction"},
           switched_off);
    option("effort", o.effort, {"1", "Scales the length of the search; 1 by default"});
    option("magnets", o.magnets, {"N", "The most compensation magnets to add, in place of the file's count"},
           whole(0, 1000));
}

void declare(CorrelateOptions& o, auto& option) {
    option("frequency_hz", o.frequency_hz,
           {"400MHz,1.2GHz", "The frequencies; by default the clock lines that the reference hears"});
    option("band_hz", o.band_hz, {"100MHz:1GHz", "Every bin of this band instead"},
           [](const Config& band) { return band.range(Dimension::frequency); });
    option("window", o.window, {"", "Applied to each segment"});
    option("segment", o.segment, {"N", "Samples in each transform; a whole record by default"},
           whole(8, Index{1} << 28));
    option("skew_s", o.skew_s,
           {"120ps", "How much later the scanning channel sees a signal than the references; 0 by default"},
           any(Dimension::time));
    option("components", o.components, {"Hx,Hy", "The component of each input, in place of its own", "component"});
    option("distance_m", o.distance_m, {"2mm", "The probe's height, in place of the inputs' own"}, positive_length);
    option("ambient_reference", o.ambient_reference,
           {"N", "The reference, counted from 1, that is an antenna for signals from outside. They are removed"},
           whole(1, 1000));
    declare_length_unit(o.length_unit, option);
}

void declare(ToleranceOptions& o, auto& option) {
    option("trials", o.trials, {"4", "Monte Carlo trials for each value; 4 by default"}, whole(1, 10'000));
    option("accuracy_m", o.accuracy_m, {"10mm", "The position error that still holds; half the resolution by default"},
           positive_length);
}

void declare(ConvertOptions& o, auto& option) {
    option("distance_m", o.distance_m, {"150mm", "The scan plane's height, over the file's own"}, positive_length);
}

inline std::vector<Region> areas_of(const Config& setting) {
    const std::vector<Config> ranges = setting.items();
    if (ranges.size() % 2 != 0)
        setting.fail("each area takes an x range and a y range, as in --keep-out=-50mm:50mm,0mm:100mm");
    std::vector<Region> areas;
    for (std::size_t i = 0; i < ranges.size(); i += 2) {
        const auto [x_min, x_max] = ranges[i].range(Dimension::length);
        const auto [y_min, y_max] = ranges[i + 1].range(Dimension::length);
        areas.push_back({x_min, x_max, y_min, y_max});
    }
    return areas;
}

void declare(PlanOptions& o, auto& option) {
    option("size_m", o.size_m,
           {.example = "1m[,0.5m]", .help = "The side of a square scan, or a width and a height. A model needs none"},
           [&](const Config& size) {
               o.height_m = size.extent().second;
               return size.extent().first;
           });
    option("height_m", o.height_m, set_by("size", "The height of a scan that is no square"));
    option("distance_m", o.distance_m,
           {.example = "1m", .help = "From the surface to the scan plane", .required = true}, positive_length);
    option("frequency_hz", o.frequency_hz,
           {.example = "20GHz",
            .help = "The frequency, or a band such as 18GHz:26GHz:41, which needs fewer points",
            .required = true});
    option("points", o.points,
           {"2%|N", "How many positions, as a share of the grid or a count. The advised number by default"},
           [&](const Config& points) {
               if (points.text().ends_with('%')) o.share = points.positive(Dimension::fraction);
               return o.share ? std::nullopt : std::optional(points.integer(1, 100'000'000));
           });
    option("share", o.share, set_by("points", "The positions as a share of the grid, in place of their count"));
    option("leaks", o.leaks, {"50", "How many leaks to expect, for the advice; 50 by default"}, whole(1, 10'000));
    option("shape", o.shape, {"", "The family of layouts"});
    option("objective", o.objective, {"", "What the search lowers"});
    option("region_size_m", o.region_size_m, {"1m", "The side of the square to be imaged; that of the scan by default"},
           positive_length);
    option("pitch_m", o.pitch_m,
           {"7.5mm",
            "Of the grid that points are chosen from; half a wavelength by default, or two thirds of the distance if "
            "that is less"},
           positive_length);
    option("spacing_m", o.spacing_m, {"20mm", "The least distance between points; 0 by default"},
           non_negative(Dimension::length));
    option("keep_out", o.keep_out, {"X0:X1,Y0:Y1,...", "Areas without points, each as an x range and a y range"},
           areas_of);
    option("speed", o.speed, {"100mm/s", "The scanner's speed; 100 mm/s by default"}, positive(Dimension::speed));
    option("dwell_s", o.dwell_s, {"0.25s", "The time at each point; 0.25 s by default"}, non_negative(Dimension::time));
    option("surface", o.surface, {"FILE.stl", "A CAD model, to plan a grid in front of each of its sides"});
    option("surface_unit", o.surface_unit, {"mm", "The unit of the model; mm by default"});
    option("faces", o.faces, {"+z,+x,-x", "The sides of the model to scan; all but -z by default"});
    option("magnitudes", o.magnitudes, {"", "For an instrument without phase: a full grid on two planes"});
    option("second_distance_m", o.second_distance_m,
           {"160mm", "The second of those planes; 1.6 times as far by default"}, positive_length);
    option("search", o.search,
           {"", "Exchanges of single points, or a swarm. By default, exchanges lower the side lobes of free layouts"});
    option("particles", o.particles, {"64", "The size of the swarm; 64 by default"}, whole(2, 10'000));
    option("steps", o.steps, {"200", "Steps in each restart; 200 by default"}, whole(1, 1'000'000));
    option("restarts", o.restarts, {"3", "Independent searches; 3 by default"}, whole(1, 1000));
    option("polish", o.polish, {"600", "Moves of single points after the swarm, for free layouts; 600 by default"},
           whole(0, 1'000'000));
}

void declare(AcquireOptions& o, auto& option) {
    option("simulated", o.simulated, {"", "Measure the file's simulated scene on a virtual bench", "virtual"});
    option("resume", o.resume, {"", "Go on from the journal"});
    option("dry_run", o.dry_run, {"", "Check and show the path and the time, and connect to nothing"});
    option("homed", o.homed,
           {"", "You have homed the scanner yourself, or it stands at its zero. A later reset overrules this"});
    option("zero_restored", o.zero_restored,
           {"", "You have put the zero right since a reset, so the scan may go on. Its first move is slow"});
    option("scanner_script", o.scanner_script.program, {"FILE", "The program that drives a scanner of 'kind: script'"});
    option("instrument_script", o.instrument_script.program,
           {"FILE", "The program that drives an instrument of 'kind: script'"});
    declare_length_unit(o.length_unit, option);
}

/// Calls use(its name, its defaults) for each structure that has a `declare`.
void for_each_structure(const auto& use) {
    use("Running", Runtime());
    use("Heading", ReportHeading());
    use("Reading", ReadOptions());
    use("ScanFiles", ScanFiles());
    use("SceneFile", SceneFile());
    use("ImageOptions", ImageOptions());
    use("DipoleOptions", DipoleOptions());
    use("PredictOptions", PredictOptions());
    use("ShieldingOptions", ShieldingOptions());
    use("ExportOptions", ExportOptions());
    use("ApertureOptions", ApertureOptions());
    use("PlaceOptions", PlaceOptions());
    use("CorrelateOptions", CorrelateOptions());
    use("ToleranceOptions", ToleranceOptions());
    use("ConvertOptions", ConvertOptions());
    use("PlanOptions", PlanOptions());
    use("AcquireOptions", AcquireOptions());
}

/// A front end's `option`, which hands use(keyword, member, flag, reader) each declaration in its full form.
template <class Use>
struct Visitor {
    Use use;

    template <class T, class... Reader>
    void operator()(const char* keyword, T& member, Flag flag, const Reader&... reader) {
        if (flag.name.empty()) flag.name = flag_of(keyword);
        if constexpr (std::is_enum_v<T>) {
            if (flag.example.empty()) flag.example = join(names_of(member), "|");
        }
        if constexpr (sizeof...(Reader) == 0) {
            use(keyword, member, flag, value_of<T>);
        } else {
            use(keyword, member, flag, reader...);
        }
    }
};

template <class Options, class Use>
void for_each_option(Options& options, Use use) {
    Visitor<Use> visitor{std::move(use)};
    declare(options, visitor);
}

}  // namespace emilens::options
