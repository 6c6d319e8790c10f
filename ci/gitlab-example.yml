# A matrix split over three GitLab runners and merged into one report. Set BOARDLESS_SOURCE, as a
# CI/CD variable, to a pinned git URL or a wheel. For one runner: `boardless init --ci gitlab`.
.boardless:
  image: python:3.12-trixie
  variables:
    PIP_CACHE_DIR: $CI_PROJECT_DIR/.cache/pip
    BOARDLESS_CACHE: $CI_PROJECT_DIR/.cache/boardless
  cache:
    key: $CI_JOB_NAME_SLUG
    paths: [.cache/]
  before_script:
    - pip install "${BOARDLESS_SOURCE:?set it as a CI/CD variable}"

boardless-shard:
  extends: .boardless
  parallel: 3
  script:
    - boardless check --shard "$CI_NODE_INDEX/$CI_NODE_TOTAL" --json "shards/$CI_NODE_INDEX.json"
  artifacts:
    when: always
    paths: [shards/]

boardless:
  extends: .boardless
  needs: [boardless-shard]
  when: always
  script:
    - boardless merge shards/*.json --json report.json --junit junit.xml --html report.html
  artifacts:
    when: always
    expose_as: Boardless report
    paths: [report.html, report.json]
    reports:
      junit: junit.xml
