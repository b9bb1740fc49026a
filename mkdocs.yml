site_name: sleepzoo
site_description: A Keras model zoo for automatic sleep staging
use_directory_urls: false # The built manual also opens from disk.
exclude_docs: "*.py"

theme:
  name: readthedocs
  highlightjs: false # It would be fetched from the internet.
  navigation_depth: 2
extra_css: [style.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

hooks: [docs/api_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
            show_bases: false

nav:
  - index.md
  - Stage and check a night:
      - staging.md
      - checking.md
      - live.md
  - A study's table:
      - study.md
  - Validate:
      - validation.md
  - Fine-tune:
      - fine-tuning.md
      - datasets.md
      - saved-models.md
  - Benchmark on open data:
      - benchmarking.md
      - databases.md
      - own-models.md
      - papers.md
  - Reference:
      - presets.md
      - statistics.md
      - warnings.md
      - recordings.md
      - hypnograms.md
      - training.md
      - models.md
      - commands.md
      - from-yasa.md
      - performance.md
      - references.md
  # api_pages.py adds a page for each package to this last section.
  - API reference:
      - api.md
