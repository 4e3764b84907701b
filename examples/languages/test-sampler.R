testthat::test_that("the sampler is right", {
  testthat::expect_equal(system2("mcverify", c("guard", "sampler.R:step", "--target", "target.csv")), 0)
})
