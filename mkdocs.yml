# `make docs` builds this site into build/site. It needs no network, to build or to read.
site_name: gridatlas
site_dir: build/site
use_directory_urls: false
strict: true

theme:
  name: readthedocs
  highlightjs: false # it would come from the network; Pygments colours the code instead
  navigation_depth: 2
extra_css: [site/style.css, site/code.css]

# The hooks add index.md, contributing.md, site/code.css and the pages under reference/.
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/hooks.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, src]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - mkdocs-click
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: "#"

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Start:
      - Overview: index.md
      - tasks.md
      - upgrading.md
  - The founding grids:
      - nesdis.md
      - nmc-octagon.md
      - erbe.md
      - modis-polar.md
      - sharad.md
  - Grids:
      - grids.md
      - catalogue.md
      - projections.md
      - definitions.md
  - Files:
      - formats.md
      - grib.md
      - input.md
      - identify.md
      - series.md
      - archives.md
      - values.md
      - placing.md
  - Working with fields:
      - regridding.md
      - from-gdalwarp.md
      - vectors.md
      - geometry.md
      - plotting.md
      - sun.md
      - proj.md
      - tools.md
      - performance.md
  - Reference:
      - api.md
      - reference/catalog.md
      - reference/grids.md
      - reference/fields.md
      - reference/formats.md
      - reference/regridding.md
      - reference/jobs.md
      - reference/plotting.md
      - reference/core.md
      - reference/accessor.md
      - reference/sun.md
      - reference/systems.md
      - reference/errors.md
      - command.md
      - Every option of the command: reference/command.md
  - Development:
      - contributing.md
      - architecture.md
