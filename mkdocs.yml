site_name: gpucool
theme: readthedocs
exclude_docs: "*.py"
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - tutorial.md
  - which-model.md
  - questions.md
  - gallery.md
  - model.md
  - sublevels.md
  - sub-doppler.md
  - optics.md
  - setup-files.md
  - field-maps.md
  - results.md
  - backends.md
  - clusters.md
  - validation.md
  - performance.md
  - atomsmltr.md
  - api.md
  - architecture.md
