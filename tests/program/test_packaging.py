"""The package and the library, used from outside the checkout."""

from pathlib import Path

from installed import COMPILED_IN, assert_images_the_box, assert_licences, head_commit, output_of
from support import BUILD, FULLWAVE, ROOT

PROGRAM_TEXT = """#include <emilens/image.hpp>
#include <iostream>

int main(int, char** arguments) {
    const emilens::Image image = emilens::image(emilens::read_scan(arguments[1]));
    std::cout << image.leaks.size() << " leaks";
}
"""


def build_and_run_user(finding, *flags):
    Path("main.cpp").write_text(PROGRAM_TEXT)
    Path("CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.22)\nproject(user CXX)\n{finding}\n"
        "add_executable(user main.cpp)\ntarget_link_libraries(user emilens::emilens)\n"
    )
    output_of("cmake", "-S", ".", "-B", "user", "-G", "Ninja", *flags)
    output_of("cmake", "--build", "user", "--parallel", "2")
    assert output_of("user/user", FULLWAVE / "holes.h5") == "12 leaks"


def test_the_deb_runs_its_demo_and_serves_find_package():
    output_of("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", Path("package").resolve())
    (deb,) = Path("package").glob("*.deb")
    depends = output_of("dpkg-deb", "--field", deb, "Depends")
    assert "libfftw3" in depends
    assert "cufft" not in depends
    output_of("dpkg-deb", "--extract", deb, "root")
    # A module that cannot load stands for CUDA libraries that are out of reach.
    for module in Path("root").rglob("libemilens_cuda.so"):
        module.write_bytes(module.read_bytes().replace(b"libcufft.so", b"libnofft.so"))
    (demo,) = (line.split() for line in output_of("root/usr/bin/emilens", "--help").splitlines() if "holes.h5" in line)
    assert str(Path.cwd()) in demo[2]
    assert "\n12 leaks" in output_of("root/usr/bin/emilens", *demo[1:])
    assert_images_the_box("root/usr/bin/emilens")
    assert_licences(Path("root/usr/share/doc/emilens/licences"), COMPILED_IN, Path("root"))
    assert "FFTW is under the GPL" in Path("root/usr/share/doc/emilens/copyright").read_text()
    build_and_run_user("find_package(emilens REQUIRED)", f"-DCMAKE_PREFIX_PATH={Path('root/usr').resolve()}")
    (library,) = Path("root").resolve().rglob("libemilens.so")
    linking = "-std=c++20", "-I", "root/usr/include", library, f"-Wl,-rpath,{library.parent}"
    output_of("c++", ROOT / "tests/library/first_release.cpp", "-o", "first", *linking)
    assert output_of("./first", FULLWAVE / "holes.h5") == "12 leaks, and bad input is refused\n"
    for program in ("second_release.cpp", "every_job.cpp"):
        output_of("c++", ROOT / "tests/library" / program, "-o", "jobs", *linking)
        assert output_of("./jobs", ROOT).endswith("all jobs ran\n")


def test_fetch_content_from_a_git_url():
    fetch = f"FetchContent_Declare(emilens GIT_REPOSITORY {ROOT.as_uri()} GIT_TAG {head_commit()})"
    flags = "-DEMILENS_CUDA=OFF", "-DEMILENS_MPI=OFF", "-DCMAKE_UNITY_BUILD=ON"
    build_and_run_user(f"include(FetchContent)\n{fetch}\nFetchContent_MakeAvailable(emilens)", *flags)
